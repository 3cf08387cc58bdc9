// Rates judges the records that arrived within the lookback, whatever their event time: a row by when it was claimed,
// and a ledger entry by when it was dropped. So a backfill's drops are a share of all the backfill's records.
import { ledgerName } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import type { Warehouse } from '../tables/sql.js';
import { StatementBuilder } from '../tables/statement.js';
import { counted, formatShare } from '../text.js';
import { countsOf, type Coverage, type Tally } from './account.js';
import { conflictCauses, ledgeredCauses, type Cause } from './causes.js';
import { skipped, type Result } from './check.js';
import { withOutcomes } from './outcomes.js';

export { PARTICULARS, type Cause } from './causes.js';

const WATCHED = ['rejected', 'late', 'conflict'] as const;

export interface Rate {
  reason: (typeof WATCHED)[number];
  count: number;
  share: number;
  threshold: number;
  /** The commonest, where the share is over its threshold. Those of conflicts are counted in a sample. */
  causes: Cause[];
}

export interface RatesDetails {
  received: number;
  rates: Rate[];
}

const DEFAULT_THRESHOLDS = { rejected: 0.01, late: 0.05, conflict: 0.01 };
/** Among fewer records, a single one would be over a default. */
const MIN_RECORDS_FOR_DEFAULTS = 100;

/**
 * `knownRows` is about how many rows arrived. With it, a count of the ledger's entries settles the usual case, in
 * which no share is near failing, for a twentieth of the bytes. Only exact counts can fail the check.
 */
export async function checkRates(
  warehouse: Warehouse,
  stream: Stream,
  coverage: Coverage,
  knownRows = 0,
): Promise<Result<RatesDetails>> {
  if (knownRows > 0) {
    const rough = ratesOf(stream, await countRoughly(warehouse, stream, coverage, knownRows));
    if (!rough.rates.some(isHigh))
      return { status: 'passed', summary: `Of about ${sharesOf(rough, [])}.`, details: rough };
  }

  const details = ratesOf(stream, await countExactly(warehouse, stream, coverage));
  if (details.received === 0) return skipped('No records were received.');
  const high = details.rates.filter(isHigh);
  const over = high.filter(({ reason }) => details.received >= MIN_RECORDS_FOR_DEFAULTS || reason in stream.thresholds);
  for (const rate of over) {
    rate.causes = await (rate.reason === 'conflict'
      ? conflictCauses(warehouse, stream, coverage)
      : ledgeredCauses(warehouse, stream, coverage, rate.reason));
  }
  const caveat = over.length < high.length ? ` Default thresholds apply from ${MIN_RECORDS_FOR_DEFAULTS} records.` : '';
  return { status: over.length > 0 ? 'failed' : 'passed', summary: `Of ${sharesOf(details, over)}.${caveat}`, details };
}

const isHigh = ({ share, threshold }: Rate) => share > threshold;

function ratesOf({ thresholds }: Stream, counts: Tally<number>): RatesDetails {
  const rates = WATCHED.map((reason) => ({
    reason,
    count: counts[reason],
    share: counts[reason] / counts.received,
    threshold: thresholds[reason] ?? DEFAULT_THRESHOLDS[reason],
    causes: [],
  }));
  return { received: counts.received, rates };
}

function sharesOf({ received, rates }: RatesDetails, over: Rate[]): string {
  const shares = rates.map((rate) => {
    const excess = over.includes(rate) ? ` (over ${formatShare(rate.threshold)})` : '';
    return `${rate.reason} ${formatShare(rate.share)}${excess}`;
  });
  return `${counted(received, 'record')}: ${shares.join(', ')}`;
}

/** Takes each delivery once, as what it became. */
async function countExactly(warehouse: Warehouse, stream: Stream, coverage: Coverage): Promise<Tally<number>> {
  const sql = new StatementBuilder(warehouse.dialect);
  const rows = await warehouse.query(
    sql.statement(
      withOutcomes(sql, stream, { ...coverage, select: { _arrived_at: ['_claimed_at', '_dropped_at'] } }),
      `SELECT _outcome, COUNT(*) AS _count FROM _outcomes WHERE ${sql.since('_arrived_at', coverage.since)}`,
      'GROUP BY _outcome',
    ),
  );
  return countsOf(stream, rows);
}

/** Counts an entry that was ledgered twice, or replayed since, as it stands. */
async function countRoughly(warehouse: Warehouse, stream: Stream, { since }: Coverage, knownRows: number) {
  const sql = new StatementBuilder(warehouse.dialect);
  const entries = await warehouse.query(
    sql.statement(
      `SELECT _reason AS _outcome, COUNT(*) AS _count FROM ${sql.dialect.table(ledgerName(stream.name))}`,
      `WHERE ${sql.since('_dropped_at', since)} GROUP BY _reason`,
    ),
  );
  return countsOf(stream, [...entries, { _outcome: 'kept', _count: knownRows }]);
}
