import { Document, isCollection, Scalar, YAMLMap } from 'yaml';
import type { StreamOptions } from '../../shared/config/schema.js';
import type { Draft } from './draft.js';

const COMMENT_WIDTH = 100;

const NO_KEY =
  'The sample shows no likely key, so only identical records are copies. If there is one, add key: [FIELD].';

/** The text of a comment, folded. YAML puts the `#` in front of each line. */
function comment(text: string): string {
  const lines = text.trim().match(new RegExp(`\\S.{0,${COMMENT_WIDTH - 1}}(?=\\s|$)`, 'g')) ?? [];
  return lines.map((line) => ` ${line}`).join('\n');
}

function addOption(map: YAMLMap, name: string, value: unknown, explanation: string): void {
  const key = new Scalar(name);
  key.commentBefore = comment(explanation);
  map.set(key, value);
}

/** The rules file. Comments hold no text from the sample. */
export function rulesText(name: string, draft: Draft, columns: NonNullable<StreamOptions['columns']>): string {
  const document = new Document({});
  const onOneLine = (value: unknown) => {
    const node = document.createNode(value);
    if (isCollection(node)) node.flow = true;
    return node;
  };

  const stream = new YAMLMap();
  for (const [option, { value, comment }] of Object.entries(draft.options)) {
    addOption(stream, option, onOneLine(value), comment);
  }
  const columnMap = new YAMLMap();
  for (const [column, { from, type }] of Object.entries(columns)) {
    columnMap.set(column, from === column ? type : onOneLine({ from, type }));
  }
  const fit = 'These types fit the sample. A value that does not fit sends its record to the ledger.';
  if (columnMap.items.length > 0) addOption(stream, 'columns', columnMap, `${fit} ${draft.columnsComment ?? ''}`);

  document.set('streams', new Map([[name, stream]]));
  const title = `Made by firstseen init from a sample${draft.source ? ` of ${draft.source}` : ''}.`;
  document.commentBefore = comment(`${title} ${draft.options.key ? '' : NO_KEY}`);
  return document.toString({
    lineWidth: 0,
    flowCollectionPadding: false,
    singleQuote: true,
    blockQuote: false,
    doubleQuotedAsJSON: true,
  });
}
