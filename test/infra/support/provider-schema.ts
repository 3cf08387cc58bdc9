// The providers' schemas, read from the type declarations that HashiCorp generates from them.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { PROVIDER_8, TOOLS } from './tools.js';

const camel = (name) => name.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
const cache = new Map();

/** The oldest and the newest Google provider that the module allows. */
const GOOGLE = { 6: join(TOOLS, 'node_modules/@cdktf/provider-google'), 8: PROVIDER_8 };
const ARCHIVE = join(TOOLS, 'node_modules/@cdktf/provider-archive');

/** `type` is such as google_pubsub_topic, or data_google_project for a data source. */
function declarationsOf(type, major) {
  const folder = type.replace(/^google_/, '').replaceAll('_', '-');
  const path = join(type.includes('archive') ? ARCHIVE : GOOGLE[major], 'lib', folder, 'index.d.ts');
  if (!existsSync(path)) return undefined;
  if (!cache.has(path)) {
    const { statements } = ts.createSourceFile(path, readFileSync(path, 'utf8'), ts.ScriptTarget.Latest, true);
    cache.set(path, new Map(statements.filter((each) => each.name).map((each) => [each.name.text, each])));
  }
  return cache.get(path);
}

function argumentsOf(declarations, name) {
  const entries = declarations.get(name).members.map((member) => {
    const doc = member.getFullText();
    const type = member.type
      .getText()
      .replace(/ \| cdkt[fn]\.IResolvable/, '')
      .replace(/\s+/g, ' ');
    const block = declarations.has(type.replace('[]', '')) ? type.replace('[]', '') : undefined;
    const choices = /Possible values: (\[.*?\])/.exec(doc)?.[1];
    const argument = { required: !member.questionToken, type, block, choices: choices && JSON.parse(choices) };
    return [/Docs at Terraform Registry: .*#(\w+)\}/.exec(doc)[1], argument];
  });
  return new Map(entries);
}

const FITS = {
  string: (value) => typeof value === 'string',
  number: (value) => typeof value === 'number',
  boolean: (value) => typeof value === 'boolean',
  'string[]': (value) => Array.isArray(value) && value.every(FITS.string),
  '{ [key: string]: string; }': (value) => value.constructor === Object && Object.values(value).every(FITS.string),
};

function* checkBlock(declarations, name, values, path) {
  const known = argumentsOf(declarations, name);
  for (const [key, { required }] of known) if (required && values[key] == null) yield `${path}.${key} is required`;
  for (const [key, value] of Object.entries(values)) {
    const argument = known.get(key);
    const at = `${path}.${key}`;
    if (!argument) yield `${at} is not in the schema`;
    else if (argument.block) {
      if (!Array.isArray(value)) yield `${at} must be a block`;
      else if (value.length > 1 && !argument.type.endsWith('[]')) yield `${at} may be given only once`;
      else for (const block of value) yield* checkBlock(declarations, argument.block, block, at);
    } else if (value === null) continue;
    else if (!FITS[argument.type](value)) yield `${at} must be of type ${argument.type}`;
    else if (argument.choices?.includes(value) === false) yield `${at} cannot be ${value}`;
  }
}

const mainClass = (declarations) =>
  [...declarations.values()].find((each) => /extends cdkt[fn]\.Terraform(Resource|DataSource)/.test(each.getText()));

/** What the provider would refuse in a resource's evaluated arguments. */
export function schemaProblems(type, values, major) {
  const declarations = declarationsOf(type, major);
  if (!declarations) return [`${type} is not in the schema`];
  return [...checkBlock(declarations, `${mainClass(declarations).name.text}Config`, values, type)];
}

/** Whether a resource has an attribute, such as service_config.uri. */
export function hasAttribute(type, path, major) {
  const declarations = declarationsOf(type, major);
  let owner = mainClass(declarations);
  return path.split('.').every((step) => {
    const getter = owner?.members.find((member) => ts.isGetAccessor(member) && member.name.text === camel(step));
    owner = getter && declarations.get(getter.type.getText().replace(/List$/, 'OutputReference'));
    return getter !== undefined;
  });
}
