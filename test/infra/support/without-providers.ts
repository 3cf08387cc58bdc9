// Rewrites a module so that Terraform can plan and apply it with no provider. Each resource and data source becomes a
// terraform_data that holds its arguments, so expressions, references, for_each, validations, conditions and the
// order of work are all Terraform's own. What a provider would add comes from provider-model.ts.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { COMPUTED, IS_PROTECTED, replacedBy } from './provider-model.js';
import { requireTool } from './tools.js';

const ADDRESS = /\b(?:(data)\.)?((?:google|archive)_\w+)\.(\w+)/g;
const readdress = (text, prefix) =>
  text.replace(ADDRESS, (_, data, type, name) => `${prefix}.${data ? 'data_' : ''}${type}__${name}`);
const unwrap = (template) => template.slice(2, -1);

const parsed = new Map();

export function parseHcl(text) {
  if (!parsed.has(text)) parsed.set(text, requireTool('@cdktf/hcl2json').parse('main.tf', text));
  return parsed.get(text);
}

/** A block's arguments and nested blocks as HCL, by name. */
function argumentsOf({ dynamic = {}, ...fixed }) {
  const hcl = Object.fromEntries(Object.entries(fixed).map(([name, value]) => [name, expression(value)]));
  for (const [name, [{ for_each, content }]] of Object.entries(dynamic)) {
    const items = `[for item in ${expression(for_each)} : { value = item }]`;
    hcl[name] = `[for ${name} in ${items} : ${expression(content[0])}]`;
  }
  return hcl;
}

function expression(value) {
  if (typeof value === 'string') return `"${readdress(value, 'local')}"`;
  if (Array.isArray(value)) return `[${value.map(expression).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const entries = Object.entries(argumentsOf(value)).map(([name, hcl]) => `"${name}" = ${hcl}`);
  return `{ ${entries.join(', ')} }`;
}

/** HCL for the arguments and computed attributes of the instance `one`. */
function attributesOf(type, one) {
  // The index is 0, but it is unknown for as long as the instance's id is, and so the attribute is too.
  const index = type.startsWith('data_') ? '0' : `length(substr(${one}.id, 0, 0))`;
  const computed = Object.entries(COMPUTED[type] ?? {}).map(([name, hcl]) => `${name} = [${hcl}][${index}]`);
  return `merge(${one}.input, [for it in [${one}.input] : { ${computed.join(', ')} }][0])`;
}

function standIn(type, name, { for_each, depends_on = [], lifecycle = [{}], ...args }) {
  const address = `terraform_data.${type}__${name}`;
  const preconditions = (lifecycle[0].precondition ?? []).map(
    (each) => `precondition {
      condition = ${expression(each.condition)}
      error_message = ${expression(each.error_message)}
    }`,
  );
  const protection = `provisioner "local-exec" {
    when = destroy
    command = ${IS_PROTECTED[type]} ? "echo it is protected; false" : "true"
  }`;
  const instances = `{ for key, one in ${address} : key => ${attributesOf(type, 'one')} }`;
  return `resource "terraform_data" "${type}__${name}" {
    ${for_each ? `for_each = ${expression(for_each)}` : ''}
    input = ${expression(args)}
    triggers_replace = jsonencode([${replacedBy(type, argumentsOf(args)).join(', ')}])
    depends_on = [${depends_on.map((each) => readdress(unwrap(each), 'terraform_data')).join(', ')}]
    ${IS_PROTECTED[type] ? protection : ''}
    lifecycle {
      ${preconditions.join('\n')}
    }
  }
  locals {
    ${type}__${name} = ${for_each ? instances : attributesOf(type, address)}
  }`;
}

/** Everything but a provider's resources keeps its text. `terraform fmt` puts each block's last brace in column one. */
async function withoutProviders(text, overrides) {
  const blocks = await parseHcl(text);
  const standIns = [];
  for (const kind of ['resource', 'data']) {
    for (const [type, byName] of Object.entries(blocks[kind] ?? {})) {
      if (type === 'terraform_data') continue;
      for (const [name, [body]] of Object.entries(byName)) {
        const merged = { ...body, ...overrides[kind]?.[type]?.[name]?.[0] };
        standIns.push(standIn(kind === 'data' ? `data_${type}` : type, name, merged));
      }
    }
  }
  const rest = text.replace(/^(terraform|(resource|data) "(?!terraform_data)[^\n]*") \{$.*?^\}$/gms, '');
  return [readdress(rest, 'local'), ...standIns].join('\n');
}

/** Writes the stand-in for the .tf files of `from` in `to`. `edit` may plant a mistake in their text. */
export async function copyWithoutProviders(from, to, edit = (text) => text) {
  mkdirSync(to, { recursive: true });
  const files = readdirSync(from).filter((name) => name.endsWith('.tf'));
  const read = (file) => edit(readFileSync(join(from, file), 'utf8'));
  const override = files.find((file) => file.endsWith('_override.tf'));
  const overrides = override ? await parseHcl(read(override)) : {};
  for (const file of files) {
    writeFileSync(join(to, file), file === override ? '' : await withoutProviders(read(file), overrides));
  }
}
