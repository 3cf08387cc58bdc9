import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadRules, portableRules } from '../../shared/config/load.js';
import { parseStream } from '../../shared/config/parse.js';
import { optionsOf } from '../../shared/config/stream.js';
import { Outage } from '../../shared/errors.js';
import { ROOT, scratch } from '../support/cli.js';
import { decoderFor, hex, ORDER_RULES } from './support.js';

const NAME = 'projects/demo/schemas/orders';
const avroOf = (field) => JSON.stringify({ type: 'record', name: 'R', fields: [{ name: field, type: 'int' }] });

describe('a Pub/Sub schema', () => {
  const stamped = (revision, name = 'projects/123/schemas/orders') => ({
    attributes: { googclient_schemaname: name, googclient_schemarevisionid: revision },
  });

  async function open() {
    const service = { fetched: [], isDown: false };
    const decode = await decoderFor({ format: 'avro', schema: NAME }, async (name, revision) => {
      service.fetched.push(`${name}@${revision}`);
      if (service.isDown) throw new Outage('down');
      return revision === 'bad' ? '{' : avroOf(revision);
    });
    return { service, read: async (facts) => (await decode(hex('02'), facts))[0] };
  }

  test('is fetched once for each revision that messages name', async () => {
    const { service, read } = await open();
    const arrivals = await Promise.all(['a', 'b', 'a', 'a'].map((revision) => read(stamped(revision))));
    expect(arrivals.map(({ payload }) => payload)).toEqual(['{"a":1}', '{"b":1}', '{"a":1}', '{"a":1}']);
    expect(service.fetched).toEqual([`${NAME}@a`, `${NAME}@b`]);
  });

  test('that cannot be fetched is an outage, and is asked for again', async () => {
    const { service, read } = await open();
    service.isDown = true;
    await expect(read(stamped('a'))).rejects.toThrow(Outage);
    service.isDown = false;
    expect((await read(stamped('a'))).payload).toBe('{"a":1}');
  });

  test.each([
    [{}, 'names no revision'],
    [stamped('../a'), 'names no revision'],
    [stamped('a', 'projects/demo/schemas/other'), 'written with another schema'],
    [stamped('bad'), 'schema is not valid avro'],
    [{ attributes: { ...stamped('a').attributes, googclient_schemaencoding: 'XML' } }, 'neither BINARY nor JSON'],
  ])('is not guessed for %j', async (facts, cause) => {
    const { read } = await open();
    expect(await read(facts)).toMatchObject({ payload: '\x02', problem: expect.stringContaining(cause) });
  });
});

describe('a schema file', () => {
  const RULES = 'streams:\n  a: { format: avro, schema: ../schemas/a.avsc } # orders\n  b:\n';

  test('is found beside the rules, and travels with them', () => {
    const dir = scratch({ 'rules/firstseen.yaml': RULES, 'schemas/a.avsc': avroOf('n') });
    const path = join(dir, 'rules/firstseen.yaml');
    const { streams } = loadRules(path);
    expect(streams[0].decoding.schemaText).toBe(avroOf('n'));
    expect(parseStream('a', JSON.parse(JSON.stringify(optionsOf(streams[0]))))).toEqual(streams[0]);

    const elsewhere = join(scratch(), 'firstseen.yaml');
    writeFileSync(elsewhere, portableRules(path));
    expect(loadRules(elsewhere).streams).toEqual(streams);
  });

  test('is named if it is missing', () => {
    const path = join(scratch({ 'rules/firstseen.yaml': RULES }), 'rules/firstseen.yaml');
    expect(() => loadRules(path)).toThrow('streams.a.schema names "../schemas/a.avsc", but there is no such file');
  });

  test('rules that have none travel as they were written', () => {
    const path = join(scratch({ 'firstseen.yaml': 'streams: { a: } # a comment\n' }), 'firstseen.yaml');
    expect(portableRules(path)).toEqual(readFileSync(path));
  });
});

test.each([
  [{ format: 'avro' }, 'schema is needed to read avro'],
  [{ schema: 'a.avsc' }, 'schema has no effect'],
  [{ format: 'protobuf', schema: `${NAME}@1a2b` }, 'with no revision'],
  [{ format: 'raw', key: ['id'] }, 'key has "id", but the body is not read'],
  [{ format: 'raw', columns: { n: 'integer' } }, 'columns has "n"'],
  [{ format: 'raw', time: '@attributes.t ?? t' }, 'time has'],
  [{ format: 'raw', records: 'a' }, 'records has no effect'],
  [{ format: 'raw', normalize: true }, 'normalize needs a key'],
])('the options %j are refused', (options, message) => expect(() => parseStream('e', options)).toThrow(message));

test('a library is loaded only when a stream has its format', () => {
  const script = `
    import { createRequire } from 'node:module';
    import { parseStream } from './dist/shared/config/parse.js';
    import { openDecoder } from './dist/shared/records/decode/decoder.js';
    import './dist/shared/dedupe/pipeline.js';
    import './dist/cli/input/read.js';
    const { cache } = createRequire(import.meta.url);
    const isLoaded = (name) => Object.keys(cache).some((path) => path.split(/[\\\\/]/).includes(name));
    for (const options of ${JSON.stringify([{ records: 'a' }, { format: 'raw' }, ORDER_RULES.avro, ORDER_RULES.protobuf])}) {
      const decode = await openDecoder(parseStream('e', options));
      await decode({ data: Buffer.from('{"a":[{}]}'), attributes: {}, id: '1', publishedAt: 0n });
      console.log(['avsc', 'protobufjs'].filter(isLoaded).join());
    }`;
  const { stdout, stderr } = spawnSync(process.execPath, ['--input-type=module'], {
    cwd: ROOT,
    input: script,
    encoding: 'utf8',
  });
  expect(stdout, stderr).toBe('\n\navsc\navsc,protobufjs\n');
});
