import protobuf from 'protobufjs';
import type { Schema } from '../schemas.js';
import { readProtobuf } from './binary.js';
import { fromProtobufJson } from './json.js';

/** Reads by the first message of a .proto file, as Pub/Sub does. Throws an Error that says what is wrong with the file. */
export function protobufSchema(text: string): Schema {
  const root = new protobuf.Root();
  const { package: name, imports = [] } = protobuf.parse(text, root, { keepCase: true });
  const namespace = name ? root.lookup(name) : root;
  const declared = namespace instanceof protobuf.Namespace ? namespace.nestedArray : [];
  const type = declared.find((each) => each instanceof protobuf.Type);
  if (!type) throw new Error('it has no message');
  // Other imports often hold only options. If a field needs a type from one, resolving names it.
  for (const file of imports) root.addJSON(protobuf.common.get(file)?.nested ?? {});
  root.resolveAll();
  return { fromBinary: (data) => readProtobuf(type, data), fromJson: (value) => fromProtobufJson(type, value) };
}
