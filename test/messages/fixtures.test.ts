// Bytes that Python's libraries made, whole and damaged.
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ExactNumber, parseJson, textOf } from '../../shared/records/json.js';
import { decoderFor, JSON_ENCODING, ORDER_RULES, ORDERS } from './support.js';

/** Numbers by their exact value, however they were written. */
const exactly = (_, value) =>
  typeof value === 'number' || value instanceof ExactNumber ? `number ${textOf(value)}` : value;
const valueOf = (text) => JSON.parse(JSON.stringify(parseJson(text), exactly));

const damage = fc.record({
  kind: fc.constantFrom('alter', 'insert', 'remove', 'cut'),
  at: fc.nat(5000),
  byte: fc.oneof(fc.nat(255), fc.constantFrom(0, 0x7f, 0x80, 0xff)),
});

function damaged(data, { kind, at, byte }) {
  const before = data.subarray(0, at % (data.length + 1));
  const after = data.subarray(before.length);
  if (kind === 'cut') return before;
  return Buffer.concat([
    before,
    Buffer.from(kind === 'remove' ? [] : [byte]),
    after.subarray(kind === 'insert' ? 0 : 1),
  ]);
}

describe.each(['avro', 'protobuf'])('%s', (format) => {
  const orders = ORDERS.filter((order) => order.format === format);

  test('gives the record that was sent, in the same text from both encodings', async () => {
    const decode = await decoderFor(ORDER_RULES[format]);
    expect(orders).toHaveLength(6);
    for (const { binary, json, record } of orders) {
      const [fromBinary] = await decode(binary);
      const [fromJson] = await decode(json, { attributes: JSON_ENCODING });
      const [fromGzip] = await decode(gzipSync(binary));
      expect(valueOf(fromBinary.payload)).toEqual(valueOf(record));
      expect([fromJson.payload, fromGzip.payload]).toEqual([fromBinary.payload, fromBinary.payload]);
    }
  });

  test.each(['binary', 'json', 'gzip'])('damaged %s costs only its own message', async (form) => {
    const decode = await decoderFor(ORDER_RULES[format]);
    const facts = { attributes: form === 'json' ? JSON_ENCODING : {} };
    const outcomes = { ledgered: 0, read: 0 };
    const property = fc.asyncProperty(
      fc.constantFrom(...orders),
      fc.array(damage, { minLength: 1, maxLength: 3 }),
      async (order, damages) => {
        const whole = form === 'gzip' ? gzipSync(order.binary) : Buffer.from(order[form]);
        const [before] = await decode(whole, facts);
        const data = damages.reduce(damaged, whole);
        const arrivals = await decode(data, facts);
        expect(arrivals).toHaveLength(1);
        const [{ payload, bytes, problem }] = arrivals;
        outcomes[problem === undefined ? 'read' : 'ledgered']++;
        // Either way, the bytes are still there as they came.
        expect(data.equals(Buffer.from(bytes ?? payload))).toBe(true);
        if (problem === undefined)
          expect(Object.keys(JSON.parse(payload))).toEqual(
            expect.arrayContaining(Object.keys(JSON.parse(order.record))),
          );
        expect((await decode(whole, facts))[0].payload).toBe(before.payload);
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 200 });
    expect(outcomes.ledgered).toBeGreaterThan(outcomes.read);
  });

  test("the other format's bytes, and JSON, are never taken for a record", async () => {
    const decode = await decoderFor(ORDER_RULES[format]);
    const foreign = ORDERS.filter((order) => order.format !== format).map(({ binary }) => binary);
    for (const data of [...foreign.filter(({ length }) => length > 0), ...orders.map(({ json }) => json)]) {
      expect((await decode(data))[0].problem).toContain('does not fit its schema');
    }
  });
});

test('an Avro message that is cut short anywhere is ledgered', async () => {
  const decode = await decoderFor(ORDER_RULES.avro);
  const { binary } = ORDERS.find(({ format }) => format === 'avro');
  for (let length = 0; length < binary.length; length++) {
    expect((await decode(binary.subarray(0, length)))[0].problem).toContain('is cut short');
  }
});

test.each([[{}], [{ records: 'a' }]])(
  'under %j, damage to one line of JSON spares the other lines',
  async (options) => {
    const decode = await decoderFor(options);
    const lineOf = (record) => (options.records ? `{"a":[${record}]}` : record);
    const property = fc.asyncProperty(fc.array(damage, { minLength: 1, maxLength: 3 }), async (damages) => {
      const line = damages.reduce(damaged, Buffer.from(lineOf('{"id":2,"text":"a\\"b"}')));
      const data = Buffer.concat([
        Buffer.from(`${lineOf('{"id":1}')}\n`),
        line,
        Buffer.from(`\n${lineOf('{"id":3}')}`),
      ]);
      const arrivals = await decode(data);
      expect([arrivals[0].payload, arrivals.at(-1).payload]).toEqual(['{"id":1}', '{"id":3}']);
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  },
);
