"""How an object says what it saves in a checkpoint.

The keys are the file format, so each is written out and none comes from an attribute's name. An
attribute can then be renamed freely. To add, remove or change a key, raise `checkpoint.VERSION`
and convert the earlier format in `coterie.compat`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, TypeVar

from coterie.errors import InputError

State = dict[str, Any]


class Stateful:
    """An object that can be saved, and later restored to go on exactly as it would have.

    `SAVED` maps each key in the checkpoint to the attribute that it holds. A value is an array, a
    JSON value or another `Stateful`. A subclass lists only its own keys, and inherits the rest.
    Override both methods for any other kind of value.
    """

    SAVED: ClassVar[dict[str, str]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.SAVED = {
            k: v for base in cls.__mro__[::-1] for k, v in vars(base).get("SAVED", {}).items()
        }

    def saved(self) -> State:
        """Return the state by key. It shares arrays with this object, so write it out at once."""
        values = {key: getattr(self, attribute) for key, attribute in self.SAVED.items()}
        return {key: v.saved() if isinstance(v, Stateful) else v for key, v in values.items()}

    def restore(self, state: State) -> None:
        """Take over a saved state. Call it on a new object that has the same settings."""
        for key, attribute in self.SAVED.items():
            if isinstance(part := getattr(self, attribute, None), Stateful):
                part.restore(state[key])
            else:
                setattr(self, attribute, state[key])


Record = TypeVar("Record", bound=Stateful)


def from_saved(kind: type[Record], state: State) -> Record:
    """Return a record made from a saved state alone. Its `SAVED` must list every attribute."""
    record = kind.__new__(kind)
    record.restore(state)
    return record


@contextmanager
def keys_required() -> Iterator[None]:
    """Report a key that the block looks for in a state, and does not find, as damage."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"the checkpoint is damaged: it lacks the key {error}") from None
