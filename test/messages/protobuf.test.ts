import { expect, test } from 'vitest';
import { causeFor, decoderFor, hex, JSON_ENCODING, payloadsOf, withSchema } from './support.js';

const proto = (body, syntax = 'proto3') => withSchema('protobuf', `syntax = "${syntax}"; ${body}`);
const message = (fields, syntax) => proto(`import "google/protobuf/timestamp.proto"; message M { ${fields} }`, syntax);

test.each([
  ['a zero that was left out', 'int64 v = 1;', '', '{"v":0}'],
  ['a negative int32', 'int32 v = 1;', '08 ff ff ff ff ff ff ff ff ff 01', '{"v":-1}'],
  ['the greatest uint64', 'uint64 v = 1;', '08 ff ff ff ff ff ff ff ff ff 01', '{"v":18446744073709551615}'],
  ['numbers packed and one by one', 'repeated int32 v = 1;', '0a 02 01 02 08 03', '{"v":[1,2,3]}'],
  ['a map entry that leaves out its zeros', 'map<bool, int32> v = 1;', '0a 00', '{"v":{"false":0}}'],
  ['the zero of a oneof', 'oneof o { int32 a = 1; int32 b = 2; }', '10 00', '{"a":null,"b":0}'],
  ['the first name of an enum', 'enum E { option allow_alias = true; A = 0; B = 0; } E v = 1;', '', '{"v":"A"}'],
  ['the epoch', 'google.protobuf.Timestamp v = 1;', '0a 00', '{"v":"1970-01-01T00:00:00Z"}'],
  ["a newer sender's field", 'int32 v = 1;', '08 01 10 02', '{"v":1,"_unknown":"EAI="}'],
])('reads %s', async (_, fields, bytes, json) => expect(await payloadsOf(message(fields), hex(bytes))).toEqual([json]));

test('proto2 gives declared defaults, and needs required fields', async () => {
  const options = message('required int32 a = 1; optional int32 b = 2 [default = 5]; optional string c = 3;', 'proto2');
  expect(await payloadsOf(options, hex('08 01'))).toEqual(['{"a":1,"b":5,"c":null}']);
  expect(await causeFor(options, hex('10 01'))).toContain('"a" is required');
});

test.each([
  ['string v = 1;', '08 01', '"v" has wire type 0, and its type needs 2'],
  ['int32 v = 1;', '0a 00', '"v" has wire type 2, and its type needs 0'],
  ['string v = 1;', '0a 01 ff', 'is not UTF-8'],
  ['string v = 1;', '0a ff ff ff ff ff ff 7f', 'is cut short'],
  ['int32 v = 1;', '08 80 80 80 80 10', 'outside the range of 32 bits'],
  ['bool v = 1;', '08 02', 'is not a boolean'],
  ['int32 v = 1;', '08 01 00', 'a field number that Protobuf does not allow'],
  ['int32 v = 1;', '08 01 08 02', '"v" occurs twice'],
  ['int32 v = 1;', '10 02', 'only fields that the schema lacks'],
  ['oneof o { int32 a = 1; int32 b = 2; }', '08 01 10 01', 'the second of its oneof'],
  ['repeated fixed32 v = 1;', '0a 05 01 00 00 00 02', 'is cut short'],
  ['M m = 1; string s = 2;', '0a 02 12 01 61', '"m.s" is cut short'],
  ['google.protobuf.Timestamp v = 1;', '0a 08 08 ff ff ff ff ff ff 7f', 'outside the years 1 to 9999'],
])('%s refuses %s', async (fields, bytes, cause) =>
  expect(await causeFor(message(fields), hex(bytes))).toContain(cause),
);

test.each([
  ['int64 order_id = 1;', '{"orderId":"9007199254740993"}', '{"order_id":9007199254740993}'],
  ['int64 order_id = 1;', '{"order_id":9007199254740993}', '{"order_id":9007199254740993}'],
  ['int32 v = 1; repeated int32 w = 2;', '{"v":null,"w":null}', '{"v":0,"w":[]}'],
  ['enum E { A = 0; B = 1; } E v = 1;', '{"v":1}', '{"v":"B"}'],
  ['bytes v = 1;', '{"v":"_-8"}', '{"v":"/+8="}'],
  ['google.protobuf.Timestamp v = 1;', '{"v":"2026-03-02T10:00:00.5+01:00"}', '{"v":"2026-03-02T09:00:00.500Z"}'],
  ['int32 v = 1;', '{"v":1,"w":2}', '{"v":1,"_unknown":{"w":2}}'],
])('in JSON, %s reads %s', async (fields, data, json) => {
  expect(await payloadsOf(message(fields), data, { attributes: JSON_ENCODING })).toEqual([json]);
});

test.each([
  ['int32 v = 1;', '{"v":true}', 'is not a whole number'],
  ['uint32 v = 1;', '{"v":-1}', 'outside the range'],
  ['float v = 1;', '{"v":1e39}', 'is not a float of 32 bits'],
  ['enum E { A = 0; } E v = 1;', '{"v":"constructor"}', 'is not a name in its enum'],
  ['int32 a_b = 1;', '{"aB":1,"a_b":2}', 'occurs twice'],
  ['int32 v = 1;', '{"w":1}', 'only fields that the schema lacks'],
  ['int32 v = 1;', '[]', 'is not an object'],
])('in JSON, %s refuses %s', async (fields, data, cause) => {
  expect(await causeFor(message(fields), data, { attributes: JSON_ENCODING })).toContain(cause);
});

test('the first message is the one that is read, and an import of options does no harm', async () => {
  const options = proto('package a.b; import "validate.proto"; enum E { X = 0; } message Z { A a = 1; } message A {}');
  expect(await payloadsOf(options, '')).toEqual(['{"a":null}']);
});

test.each([
  ['enum E { X = 0; }', 'it has no message'],
  ['import "other.proto"; message M { Other v = 1; }', 'Other'],
  ['message M { int32 v 1 }', 'illegal'],
])('the schema %s is refused', (body, cause) => expect(decoderFor(proto(body))).rejects.toThrow(cause));
