import type { Attributes } from '../../../shared/records/arrival.js';
import type { JsonObject } from '../../../shared/records/json.js';
import { plainNumber, withPlainSign } from '../../../shared/records/number-spellings.js';
import { settledAttributes } from '../../../shared/records/settled-values.js';
import type { ReadOptions } from '../reading.js';
import type { Source } from '../record.js';
import { fromSerial } from './serial-dates.js';
import type { Place, SpelledRow } from './respell.js';

/** Attributes with no values still tell a record's reader to match the names of typed fields loosely. */
export function namingAttributes({ fields }: ReadOptions, { columns, ownColumns }: Source): Attributes | undefined {
  if (columns === undefined) return undefined;
  const isRenamed = (name: string, at: number) =>
    name !== (ownColumns?.[at] ?? name) &&
    [...fields.required, ...fields.optional].some((path) => path === name || path.startsWith(`${name}.`));
  return fields.hasUnmatchedColumns || columns.some(isRenamed) ? settledAttributes({}) : undefined;
}

/** Gives the attributes that carry a row's respelled times and numbers, where the rules read any. */
export function valueAttributesMaker(
  options: ReadOptions,
  places: Place[],
): (row: SpelledRow) => Attributes | undefined {
  const { fields, decimalMark, serialDates } = options;
  const { times, numbers = [], asWritten } = fields;
  const typed = places.filter(({ name }) => times.includes(name) || numbers.includes(name));
  const isStated = (name: string, cell: string) => {
    if (asWritten?.clocks.includes(name)) {
      return asWritten.trustsFile === true || (serialDates === true && fromSerial(cell) !== undefined);
    }
    return (
      numbers.includes(name) && decimalMark !== undefined && plainNumber(withPlainSign(cell), decimalMark) !== undefined
    );
  };
  return ({ cells, writtenCells }) => {
    let inferred: JsonObject | undefined;
    let stated: JsonObject | undefined;
    for (const { name, at } of writtenCells ? typed : []) {
      const written = writtenCells?.[at];
      const settled = cells[at];
      if (written === undefined || settled === undefined || written === settled) continue;
      if (isStated(name, written)) stated = { ...stated, [name]: settled };
      else inferred = { ...inferred, [name]: settled };
    }
    return (inferred ?? stated) && settledAttributes({ inferred, stated });
  };
}
