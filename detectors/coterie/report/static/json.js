// JSON in which a long number, such as an id in a row, keeps all its digits.

const isRounded = (value) => Number.isInteger(value) && !Number.isSafeInteger(value);

export const parseExactly = (text) => JSON.parse(text, (_, value, context) =>
  isRounded(value) && /^-?\d+$/.test(context?.source) ? JSON.rawJSON(context.source) : value);
