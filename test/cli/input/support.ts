import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readRecords } from '../../../cli/input/read.js';
import { openWriter } from '../../../cli/output/write.js';
import { scratch } from '../../support/cli.js';

export const NO_FIELDS = { required: [], optional: [], times: [] };

/** Reads `files`, given by name and content, or else the `inputs` among them.
 * `rows` are the sound records, and `broken` the lines of the others. */
export async function read(files, { key = [], times = [], numbers = [], inputs = Object.keys(files), ...flags } = {}) {
  const dir = scratch(files);
  const records = [];
  const sources = [];
  const notes = [];
  const options = {
    ...flags,
    fields: { required: key, optional: [], times, numbers },
    onSource: (source) => sources.push(source),
    note: (text) => notes.push(text),
  };
  const paths = inputs.map((name) => join(dir, name));
  for await (const some of readRecords(paths, options)) for (const record of some) records.push(record);
  const sound = records.filter(({ problem }) => problem === undefined);
  return {
    dir,
    records,
    sound,
    sources,
    notes,
    broken: records.filter(({ problem }) => problem !== undefined).map(({ line }) => line),
    get rows() {
      return sound.map(({ payload }) => JSON.parse(payload));
    },
  };
}

/** The bytes of `out` once the records of `files` that `keep` picks are written to it. */
export async function convert(files, out, { keep = () => true, direct = false, ...options } = {}) {
  const { dir, sound, sources } = await read(files, options);
  const writer = await openWriter(join(dir, out), { direct, note: () => undefined });
  try {
    for (const source of direct ? sources.slice(0, 1) : sources) writer.addSource(source);
    for (const record of sound.filter(keep)) await writer.write([record]);
    await writer.close();
  } finally {
    await writer.abort();
  }
  return readFileSync(join(dir, out));
}
