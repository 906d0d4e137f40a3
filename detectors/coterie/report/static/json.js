// Parses JSON without rounding long integers, such as the ids in a row.

const isRounded = (value) => Number.isInteger(value) && !Number.isSafeInteger(value);

/** Parses JSON. An integer that is too long for a number is kept as `JSON.rawJSON`, with all its digits. */
export const parseExactly = (text) => JSON.parse(text, (_, value, context) =>
  isRounded(value) && /^-?\d+$/.test(context?.source) ? JSON.rawJSON(context.source) : value);
