import fc from 'fast-check';
import { expect, test } from 'vitest';
import { causeFor, decode, decoderFor, payloadsOf } from './support.js';

test.each([
  [
    'keep their spelling',
    'batch',
    '{"n":1, "batch": [ {"id":1.0} , {"id": "]"} ], "z":{}}',
    ['{"id":1.0}', '{"id": "]"}'],
  ],
  [
    'pass through nested arrays',
    'a.b',
    '{"a":[{"b":[{"n":1},{"n":2}]},{"b":[]},{"b":[[{"n":3}]]}]}',
    ['{"n":1}', '{"n":2}', '{"n":3}'],
  ],
  ['are under names with dots', 'a.b.c.d', '{"a":{"b":0,"b.c":{"d":[{}]}}}', ['{}']],
  ['are under an escaped name', 'é', '\uFEFF {"\\u00e9":[{}]}\n', ['{}']],
  ['are in JSON held in a string', 'Message.Records', '{"Message":"{\\"Records\\":[{\\"n\\":1}]}"}', ['{"n":1}']],
  ['are each held in a string', 'a', '{"a":["{\\"n\\":1}","text"]}', ['{"n":1}', '"text"']],
  ['come from several envelopes', 'a', '{"a":[{"n":1}]}\n{"a":[{"n":2}]}', ['{"n":1}', '{"n":2}']],
  ['may be none', 'a', '{"a":[]}', []],
])('records %s', async (_, records, data, payloads) => expect(await payloadsOf({ records }, data)).toEqual(payloads));

test.each([
  '{"id":1}',
  '{"batch":null}',
  '{"batch":{"id":1}}',
  '{"batch":"x"}',
  '{"other":{"batch":[{}]}}',
  'words',
  '',
])('the envelope %j has no records, and is ledgered', async (data) =>
  expect(await causeFor({ records: 'batch' }, data)).toBe('the message has no array of records at "batch"'),
);

test.each([
  '{"a":[{"n":1}',
  '{"a":[{"n":1}]',
  '{"a":[{"n":1} {"n":2}]}',
  '{"a":[{"n":1}]}{"a":[{"n":2}]}',
  '{"a" [{}]}',
  '{"a":[,]}',
])('the broken envelope %j is ledgered whole', async (data) =>
  expect(await causeFor({ records: 'a' }, data)).toBe('the message is not valid JSON'),
);

test('an envelope with two arrays of that name loses neither', async () => {
  expect(await causeFor({ records: 'a' }, '{"a":[{"n":1}],"a":[{"n":2}]}')).toContain('two members named "a"');
});

test('arrays nested without end are ledgered', async () => {
  expect(await causeFor({ records: 'a' }, `{"a":${'['.repeat(50_000)}${']'.repeat(50_000)}}`)).toContain('deep');
});

test('a part that lacks its records is ledgered under its path, and the others are kept', async () => {
  const arrivals = await decode({ records: 'entry.messages' }, '{"entry":[{"statuses":[1]},{"messages":[{"n":1}]}]}');
  expect(arrivals).toMatchObject([
    { payload: '{"entry":{"statuses":[1]}}', problem: expect.stringContaining('no array') },
    { payload: '{"n":1}', problem: undefined },
  ]);
});

test('the records are those that a JSON parser finds, whatever surrounds them', async () => {
  const open = await decoderFor({ records: 'a.b' });
  const record = fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 2 }), { maxKeys: 3 });
  const property = fc.asyncProperty(
    fc.array(fc.array(record)),
    fc.jsonValue(),
    fc.nat(2),
    async (groups, other, indent) => {
      const data = JSON.stringify({ x: other, a: groups.map((b) => ({ b, y: other })), z: other }, null, indent);
      const records = (await open(data)).map(({ payload }) => JSON.parse(payload));
      expect(JSON.stringify(records)).toBe(JSON.stringify(groups.flat()));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 60 });
});
