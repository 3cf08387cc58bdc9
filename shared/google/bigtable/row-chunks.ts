// ReadRows streams its rows in chunks. The client's ChunkTransformer is not used, as it loads the whole client.
import { Outage } from '../../errors.js';

/** A chunk leaves out its row key and column where they are those of the chunk before. */
interface Chunk {
  rowKey: Uint8Array;
  qualifier: { value: Uint8Array } | null;
  timestampMicros: string;
  value: Uint8Array;
  /** Above 0 if the next chunk has more of this value. */
  valueSize: number;
  /** What came of this row so far is void, and it starts again. */
  resetRow?: boolean;
  commitRow?: boolean;
}

export interface ReadRowsReply {
  chunks: Chunk[];
}

export interface MergedRow {
  key: string;
  /** The newest cell of each column. */
  cells: Record<string, Buffer>;
  timestampMs: number;
}

export function mergeChunks(replies: ReadRowsReply[]): MergedRow[] {
  const rows: MergedRow[] = [];
  let chunksOfRow: Chunk[] = [];
  for (const chunk of replies.flatMap(({ chunks }) => chunks)) {
    if (chunk.resetRow) chunksOfRow = [];
    else chunksOfRow.push(chunk);
    if (!chunk.commitRow) continue;
    rows.push(rowOf(chunksOfRow));
    chunksOfRow = [];
  }
  // Passing over half a row would make a claim look absent.
  if (chunksOfRow.length > 0) throw new Outage('Bigtable ended its reply in the middle of a row');
  return rows;
}

function rowOf(chunks: Chunk[]): MergedRow {
  const row: MergedRow = { key: '', cells: {}, timestampMs: 0 };
  let column = '';
  let pieces: Uint8Array[] = [];
  for (const { rowKey, qualifier, timestampMicros, value, valueSize } of chunks) {
    row.key ||= textOf(rowKey);
    row.timestampMs ||= Number(BigInt(timestampMicros) / 1000n);
    if (qualifier) column = textOf(qualifier.value);
    pieces.push(value);
    if (valueSize > 0) continue;
    row.cells[column] ??= Buffer.concat(pieces);
    pieces = [];
  }
  return row;
}

const textOf = (bytes: Uint8Array) => Buffer.from(bytes).toString();
