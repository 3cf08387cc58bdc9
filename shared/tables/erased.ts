// How `forget` marks what it has erased. The marks use columns that every table has had from the start.

/**
 * Added to the `_row_id` of an erased row. The views read that column anyway, so leaving such rows out costs nothing,
 * and as ids have one length, a suffix does not change their order.
 */
export const ERASED_SUFFIX = '-erased';

/** The `_detail` of a ledger entry whose content was erased, or left out because its winner's was. */
export const ERASED_DETAIL = 'erased by forget';

export const isErasedRowId = (rowId: string): boolean => rowId.endsWith(ERASED_SUFFIX);

/** A test, in either dialect, of whether the table row with this `_row_id` is erased. */
export const isErasedSql = (rowId = '_row_id'): string => `${rowId} LIKE '%${ERASED_SUFFIX}'`;
