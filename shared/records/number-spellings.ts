// Numbers as people write them: with a decimal comma, grouped digits or an accountant's minus.

export type DecimalMark = '.' | ',';

function numberWith(mark: string, group: string): RegExp {
  const whole = `(?:\\d+|[1-9]\\d{0,2}(?:[${group} \u00a0\u202f'’]\\d{3})+)`;
  return new RegExp(`^[+-]?${whole}(?:[${mark}]\\d+)?(?:[eE][+-]?\\d+)?$`);
}

const NUMBER: Record<DecimalMark, RegExp> = { '.': numberWith('.', ','), ',': numberWith(',', '.') };

/** A number in the plain spelling, if it is one under `mark`. */
export function plainNumber(text: string, mark: DecimalMark): string | undefined {
  if (!NUMBER[mark].test(text)) return undefined;
  return mark === '.' ? text.replace(/[^\d.eE+-]/g, '') : text.replace(/[^\d,eE+-]/g, '').replace(',', '.');
}

/** Puts a plain minus in front of `−5`, `(5)` and `5-`. */
export function withPlainSign(text: string): string {
  return text.trim().replace(/^(?:−(.+)|\((.+)\)|(.+)-)$/, '-$1$2$3');
}
