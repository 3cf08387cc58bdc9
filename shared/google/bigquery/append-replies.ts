// What a reply to an append says about its rows.
import { status } from '@grpc/grpc-js';
import type { Refusal } from '../../dedupe/stores.js';
import { describeStatus, type RpcStatus } from '../rpc.js';
import type { AppendReply } from './write-connections.js';

export type AppendOutcome =
  | { kind: 'stored' }
  /** No row was stored, because of these. Their indexes are within the request. */
  | { kind: 'bad rows'; refusals: Refusal[] }
  /** No row was stored, and the same request may succeed in a moment. */
  | { kind: 'throttled'; why: string }
  /** No row was stored, and someone has to put the cause right. */
  | { kind: 'turned away'; why: string }
  /** The rows may have been stored, or may yet be. Sending them again could double them. */
  | { kind: 'unknown'; why: string };

/** Statuses that BigQuery gives only for a request that it did not act on. */
const TURNED_AWAY = new Set([status.INVALID_ARGUMENT, status.NOT_FOUND, status.PERMISSION_DENIED]);

/** Quotas are checked before a request is taken in. Any other RESOURCE_EXHAUSTED could come from half-way through. */
const OVER_QUOTA = /exceeds '[^']+' quota/i;

/** How BigQuery words a fault of the table. It must never be blamed on a row, which would then be dropped. */
const TABLE_FAULTS = [
  /(input|bigquery|table) schema|schema.mismatch|field mismatched/i,
  /(extra|no such|unknown|unrecognized|required) (field|column)/i,
  /(table|dataset|entity|field|column)\b.*\b(not found|is deleted|does not exist)|not found: (table|dataset)/i,
];

/** How BigQuery words a fault of the request as a whole. */
const REQUEST_FAULT = /proto (schema|descriptor)|(write )?stream name|message ?size|request size/i;

const MAY_QUOTE_VALUES = new Set([status.INVALID_ARGUMENT, status.OUT_OF_RANGE]);
const MAX_CAUSE_LENGTH = 500;
const TABLE_FAULT_HINT =
  'the table does not match the rules. BigQuery takes some minutes to notice a new table or column';

export function outcomeOf({ appendResult, error, rowErrors = [] }: AppendReply, rowCount: number): AppendOutcome {
  if (!error) {
    if (appendResult && rowErrors.length === 0) return { kind: 'stored' };
    return { kind: 'unknown', why: 'a reply that is neither success nor failure' };
  }
  const why = describeWithoutValues(error);
  if (error.code === status.INVALID_ARGUMENT) {
    if ([error, ...rowErrors].some(isTableFault)) return { kind: 'turned away', why: `${why}: ${TABLE_FAULT_HINT}` };
    const refusals = rowErrors.map(({ index, message }) => ({
      index: Number(index),
      cause: message.slice(0, MAX_CAUSE_LENGTH),
    }));
    const areInRequest = refusals.every(({ index }) => index >= 0 && index < rowCount);
    if (refusals.length > 0 && areInRequest) return { kind: 'bad rows', refusals };
  }
  if (error.code === status.RESOURCE_EXHAUSTED && OVER_QUOTA.test(error.message)) return { kind: 'throttled', why };
  return { kind: TURNED_AWAY.has(error.code) ? 'turned away' : 'unknown', why };
}

function isTableFault({ message = '' }: { message?: string }): boolean {
  // A message can quote a value of any length, which would make these patterns slow.
  const start = message.slice(0, 1000);
  return TABLE_FAULTS.some((fault) => fault.test(start));
}

/** The description is logged, and logs hold no user data. So text that may quote a row's value is left out. */
function describeWithoutValues(error: RpcStatus): string {
  const isSafe = !MAY_QUOTE_VALUES.has(error.code) || isTableFault(error) || REQUEST_FAULT.test(error.message);
  return describeStatus(isSafe ? error : { code: error.code, message: '' });
}
