// Rules for the producers that can be recognised by the shape of their records. See docs/sources.md.
import { UsageError } from '../../shared/errors.js';
import { fieldReader } from '../../shared/records/fields.js';
import { isObject, type Json } from '../../shared/records/json.js';
import { EVENT_TIME, GIVEN_KEY, type Draft, type DraftOptions, type SampleRecord } from './draft.js';
import { guessRowKey } from './guess.js';

class Sample {
  constructor(private readonly records: SampleRecord[]) {}

  /** The field's values, less those that are missing or null. */
  values(field: string): Json[] {
    const read = fieldReader(field);
    return this.records.map(({ record, origin }) => read(record, origin) ?? null).filter((value) => value !== null);
  }

  mostHave(...fields: string[]): boolean {
    return fields.every((field) => this.values(field).length > this.records.length / 2);
  }

  allHave(field: string): boolean {
    return this.values(field).length === this.records.length;
  }
}

type Recogniser = (sample: Sample, key: string[] | undefined) => Draft | undefined;

const LATEST: DraftOptions['keep'] = { value: 'latest', comment: "A row's newest change is the row." };
const LOG_ORDER = "The change's place in the database's log, which no retry alters.";
const DELETES = 'While such a change is the newest, the views leave its row out.';

/** The first field of each tells the connector. */
const DEBEZIUM_POSITIONS = [
  ['commit_lsn', 'change_lsn', 'event_serial_no'],
  ['lsn', 'ts_us'],
  ['file', 'pos', 'row'],
  ['scn', 'ts_us'],
  ['ts_ms', 'ord'],
];

/** A key for a change feed. `--key` may name the row's own fields, or give whole paths. */
function rowKey(sample: Sample, rowPaths: string[], given: string[] | undefined): DraftOptions['key'] {
  const inRow = (field: string) => rowPaths.map((path) => `${path}.${field}`).join(' ?? ');
  if (given) {
    const value = given.map((field) => (sample.values(inRow(field)).length > 0 ? inRow(field) : field));
    return { value, comment: GIVEN_KEY };
  }
  const guessed = guessRowKey(sample.values(rowPaths.join(' ?? ')).filter(isObject));
  if (!guessed) throw new UsageError("this is a change feed, but the sample does not show the table's key: give --key");
  return { value: guessed.map(inRow), comment: "A guess: it must be the table's whole primary key." };
}

function debezium(prefix: string): Recogniser {
  return (sample, key) => {
    const rowPaths = [`${prefix}after`, `${prefix}before`];
    if (!sample.mostHave(`${prefix}op`, `${prefix}source`, rowPaths.join(' ?? '))) return undefined;
    const positions = DEBEZIUM_POSITIONS.map((names) => names.map((name) => `${prefix}source.${name}`));
    const isPresent = (field: string) => sample.values(field).length > 0;
    const order = positions.find(([first = '']) => isPresent(first))?.filter(isPresent);
    if (!order) return undefined;
    return {
      source: 'a Debezium change feed',
      options: {
        key: rowKey(sample, rowPaths, key),
        keep: LATEST,
        orderBy: { value: order, comment: LOG_ORDER },
        deleteWhen: { value: { [`${prefix}op`]: ['d'] }, comment: DELETES },
      },
      rowPaths,
      columnsComment:
        'Debezium writes dates and times as counts. Make such a column { type: date, timeFormat: days }, or a timestamp in millis or micros.',
    };
  };
}

const datastream: Recogniser = (sample, key) => {
  if (!sample.mostHave('source_metadata', 'source_timestamp', 'payload')) return undefined;
  const [declared] = sample.values('source_metadata.primary_keys');
  const primaryKey = Array.isArray(declared) ? declared.filter((name) => typeof name === 'string') : [];
  return {
    source: 'a Datastream change feed',
    options: {
      key: rowKey(sample, ['payload'], key ?? (primaryKey.length > 0 ? primaryKey : undefined)),
      keep: LATEST,
      orderBy: { value: sample.allHave('sort_keys') ? 'sort_keys' : 'source_timestamp', comment: LOG_ORDER },
      deleteWhen: { value: { 'source_metadata.is_deleted': [true] }, comment: DELETES },
    },
    rowPaths: ['payload'],
  };
};

interface EventKind {
  source: string;
  /** Fields that only this kind has, besides its key. */
  marks: string[];
  key: string[];
  /** Part of the key where the sample has them. */
  optionalKey?: string[];
  why: string;
  time: string;
  ignore?: string[];
  columnFields?: string[];
}

const CLOUD_EVENT = { source: 'CloudEvents', why: 'An id is unique within its source.' };
const NOTIFICATION = {
  source: 'Cloud Storage notifications',
  why: 'One change to one version of an object. It may be sent under several message ids.',
};

const EVENT_KINDS: EventKind[] = [
  { ...CLOUD_EVENT, marks: ['specversion'], key: ['source', 'id'], time: 'time' },
  {
    ...CLOUD_EVENT,
    marks: ['@attributes.ce-specversion'],
    key: ['@attributes.ce-source', '@attributes.ce-id'],
    time: '@attributes.ce-time',
  },
  {
    ...NOTIFICATION,
    marks: [],
    key: ['@attributes.bucketId', '@attributes.objectId', '@attributes.objectGeneration', '@attributes.eventType'],
    optionalKey: ['metageneration', '@attributes.eventTime'],
    time: '@attributes.eventTime',
    columnFields: ['bucket', 'name', 'generation', 'size', 'contentType', 'md5Hash', 'crc32c'],
  },
  {
    ...NOTIFICATION,
    why: 'One version of an object. If the topic has several event types, add "@attributes.eventType".',
    marks: ['timeCreated'],
    key: ['bucket', 'name', 'generation'],
    optionalKey: ['metageneration'],
    time: 'updated',
    columnFields: ['bucket', 'name', 'generation', 'size', 'contentType', 'md5Hash', 'crc32c'],
  },
  {
    source: 'Cloud Logging entries',
    why: 'An insertId is unique only together with its timestamp.',
    marks: [],
    key: ['logName', 'insertId', 'timestamp'],
    time: 'timestamp',
    ignore: ['receiveTimestamp'],
    columnFields: ['logName', 'insertId', 'timestamp', 'severity', 'textPayload', 'jsonPayload', 'resource', 'trace'],
  },
];

function events(kind: EventKind): Recogniser {
  return (sample, givenKey) => {
    if (!sample.mostHave(...kind.marks, ...kind.key)) return undefined;
    const key = givenKey ?? [...kind.key, ...(kind.optionalKey ?? []).filter((field) => sample.allHave(field))];
    const options: DraftOptions = { key: { value: key, comment: givenKey ? GIVEN_KEY : kind.why } };
    if (sample.allHave(kind.time)) options.time = { value: kind.time, comment: EVENT_TIME };
    const ignore = kind.ignore?.filter((field) => !key.includes(field)) ?? [];
    if (ignore.length > 0) options.ignore = { value: ignore, comment: 'May differ between copies of one event.' };
    return { source: kind.source, options, columnFields: kind.columnFields };
  };
}

const RECOGNISERS = [debezium(''), debezium('payload.'), datastream, ...EVENT_KINDS.map(events)];

export function recognise(records: SampleRecord[], key?: string[]): Draft | undefined {
  const sample = new Sample(records);
  for (const recogniser of RECOGNISERS) {
    const draft = recogniser(sample, key);
    if (draft) return draft;
  }
  return undefined;
}
