"""The name under which the client imports `arrow_batches`."""

from coterie.reading.originals.arrow_batch import arrow_batches as parcels

__all__ = ["parcels"]
