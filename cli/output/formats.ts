import { UsageError } from '../../shared/errors.js';
import { formatNamed, type NamedFormat } from '../input/formats.js';

export type OutputFormat = Exclude<NamedFormat, 'avro'>;

/** Extensions that promise a format which is not written. Any other name, such as `out.txt`, promises none. */
const NOT_WRITTEN = new Set(
  [
    'xlsx xlsm xlsb xls ods numbers doc docx odt pdf',
    'avro orc arrow arrows feather ipc pb protobuf msgpack bson cbor pkl pickle h5 hdf5',
    'xml html htm yaml yml toml sql sqlite sqlite3 db duckdb mdb accdb dbf dta sav sas7bdat rds shp gpkg kml',
    'zip tar tgz 7z rar zst zstd bz2 xz lz4 br snappy deflate gzip',
  ].flatMap((group) => group.split(' ')),
);

/** The format that an output's name asks for, if it asks for one. Refuses a format that is not written. */
export function outputFormatNamed(path: string): OutputFormat | undefined {
  const extension = /\.(\w+)$/.exec(path.replace(/\.gz$/i, ''))?.[1]?.toLowerCase() ?? '';
  const format = formatNamed(path);
  if (format !== 'avro' && !NOT_WRITTEN.has(extension)) return format;
  throw new UsageError(
    `cannot write ${path}: firstseen does not write .${extension} files. ` +
      'End the name in .csv, .tsv, .jsonl, .json or .parquet, and add .gz to compress it.',
  );
}
