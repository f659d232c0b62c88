export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** An `E` string means the same under either setting of `standard_conforming_strings`. */
export const quoteText = (text: string): string => `E'${text.replace(/['\\]/g, '$&$&')}'`;

export const textArray = (texts: readonly string[] = []): string =>
  `array[${texts.map(quoteText).join(', ')}]::text[]`;
