// Questions about a stream's rules that decide what its keys and ranks rest on.
import type { Stream } from '../config/rules.js';

export function orderFields({ orderBy }: Pick<Stream, 'orderBy'>): string[] {
  return orderBy === undefined ? [] : [orderBy].flat();
}

/** Whether the value of the `time` field goes into the key. */
export function isTimeInKey({ key, ignore, time, perMs }: Stream): boolean {
  if (time === undefined) return false;
  if (perMs !== undefined) return true;
  return key.length > 0 ? key.includes(time) : !ignore.includes(time);
}

export function isTimeInRank(stream: Stream): boolean {
  return stream.time !== undefined && orderFields(stream).includes(stream.time);
}
