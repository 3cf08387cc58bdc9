import { createRequire } from 'node:module';
import { join } from 'node:path';
import { freePorts, HOST, isListening, startProcess } from '../emulators/processes.mjs';
import { LIBRARY } from './locate.mjs';

const KINDS = {
  string: 'TYPE_STRING',
  integer: 'TYPE_INT64',
  numeric: 'TYPE_NUMERIC',
  float: 'TYPE_DOUBLE',
  boolean: 'TYPE_BOOL',
  timestamp: 'TYPE_TIMESTAMP',
  date: 'TYPE_DATE',
  json: 'TYPE_JSON',
  bytes: 'TYPE_BYTES',
};

function typeOf({ type, values }) {
  const scalar = { typeKind: KINDS[type] };
  return values ? { typeKind: 'TYPE_ARRAY', arrayType: { elementType: scalar } } : scalar;
}

/** Starts ZetaSQL on loopback. `analyse` takes a Statement and TableSchemas, and rejects what is not valid GoogleSQL. */
export async function startAnalyser(dataset) {
  const [port] = await freePorts(1);
  const binary = `remote_server${process.arch === 'arm64' ? '_arm' : ''}${process.platform === 'darwin' ? '' : '.so'}`;
  const server = await startProcess('ZetaSQL', join(LIBRARY, 'zetasql', binary), [HOST, `${port}`], {
    isReady: () => isListening(port),
  });
  const { ZetaSQLClient } = createRequire(import.meta.url)(join(LIBRARY, 'ZetaSQLClient.js'));
  process.env.no_grpc_proxy = ZetaSQLClient.HOST = HOST;
  ZetaSQLClient.init(port);
  const client = ZetaSQLClient.getInstance();
  const languageOptions = {
    ...(await client.getLanguageOptions({ maximumFeatures: true })),
    reservedKeywords: ['QUALIFY'],
    productMode: 'PRODUCT_EXTERNAL',
    supportedStatementKinds: [],
  };
  return {
    stop: () => server.stop(),
    /** Returns `analyse` for these tables. */
    async over(schemas) {
      const table = schemas.map(({ name, fields }) => ({
        name: `${dataset}.${name}`,
        column: fields.map((field) => ({ name: field.name, type: typeOf(field), isWritableColumn: true })),
      }));
      const simpleCatalog = { name: 'catalog', table, builtinFunctionOptions: { languageOptions } };
      const { registeredId } = await client.registerCatalog({ simpleCatalog });
      return async ({ sql, parameters = {} }) => {
        const queryParameters = Object.entries(parameters).map(([name, each]) => ({ name, type: typeOf(each) }));
        const options = { languageOptions, queryParameters, errorMessageMode: 'ERROR_MESSAGE_MULTI_LINE_WITH_CARET' };
        await client.analyze({ sqlStatement: sql, registeredCatalogId: registeredId, options });
      };
    },
  };
}
