import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { fileProblem } from '../../../shared/disk.js';
import { UsageError } from '../../../shared/errors.js';
import { jsonOf } from '../../input/json/members.js';
import { causeOf, connect } from '../../input/parquet/engine.js';
import type { FileRecord } from '../../input/record.js';
import { remove, SpillFile, temporaryFolder } from '../../temporary.js';
import type { Encoder, Writing } from '../encoder.js';
import { convertedRows } from './converted.js';
import { areCopyable, ChosenRows, copiedRows } from './copied.js';
import { geoMetadata } from './geo.js';
import { copyTo, type Job } from './statement.js';

/**
 * Where all inputs are Parquet and agree on types, DuckDB copies the chosen rows from them, so every type is kept.
 * Other records get the types that their values fit. Records must come in the order of the inputs.
 */
export class ParquetEncoder implements Encoder {
  private readonly payloads = new SpillFile<string>();
  private readonly chosen = new ChosenRows();
  private count = 0;
  private chars = 0;

  constructor(private readonly writing: Writing) {}

  write(records: FileRecord[]): Promise<void> {
    const payloads = records.map(jsonOf);
    for (const record of records) this.chosen.add(record);
    for (const { length } of payloads) this.chars += length;
    this.count += records.length;
    return this.payloads.put(payloads);
  }

  async end(): Promise<void> {
    const folder = temporaryFolder();
    const connection = await connect();
    try {
      const file = join(folder, 'output.parquet');
      await this.make(file, { connection, folder, rowBytes: this.chars / (this.count || 1) }).catch(
        (error: unknown) => {
          throw new UsageError(`cannot write ${this.writing.name} as Parquet: ${causeOf(fileProblem(error))}`);
        },
      );
      const chunks: AsyncIterable<Buffer> = createReadStream(file, { highWaterMark: 2 ** 20 });
      for await (const chunk of chunks) await this.writing.sink.write(chunk);
    } finally {
      connection.closeSync();
      remove(folder);
    }
  }

  discard(): Promise<void> {
    return this.payloads.discard();
  }

  private async make(file: string, job: Job): Promise<void> {
    const sources = [...this.writing.sources];
    const isCopy = areCopyable(sources);
    const geo = isCopy ? geoMetadata(sources) : undefined;
    if (!isCopy && sources.some(({ parquet }) => parquet?.geo !== undefined)) {
      this.writing.note(`${this.writing.name} is not GeoParquet, since the inputs differ in format or in types`);
    }
    const rows = await (isCopy ? copiedRows(job, sources, this.chosen) : convertedRows(job, sources, this.payloads));
    if ((await copyTo(file, rows, job, geo)) !== this.count)
      throw new Error('an input changed while it was being read');
  }
}
