import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

const SOURCE = ['functions/**/*.ts', 'shared/**/*.ts', 'cli/**/*.ts'];

/** The folders of shared/, lowest first. A folder imports only from its own line and the lines above it. */
const LAYERS = [
  ['config'],
  ['records'],
  ['tables'],
  ['dedupe'],
  ['operations', 'reconcile', 'push'],
  ['google', 'embedded'],
];

const inFolders = (...folders) => `^\\.{1,2}/(.*/)?(${folders.join('|')})/`;

const NO_SDK = {
  regex: '^(@google-cloud/(?!functions-framework)|@grpc/|google-auth-library|@duckdb/)',
  message: 'Only the adapters and the CLI import an SDK.',
};
const NO_DUCKDB = {
  regex: `^@duckdb/|${inFolders('embedded', 'cli')}`,
  message: 'The deployed functions load neither DuckDB nor the CLI.',
};
const NO_GOOGLE = {
  regex: `^@google-cloud/(?!functions-framework)|${inFolders('google')}`,
  message: 'What runs on a laptop loads no Google client.',
};
const ADAPTER_RULES = { google: NO_DUCKDB, embedded: NO_GOOGLE };

function restrictImports(files, ...patterns) {
  return { files, rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

const layerRules = LAYERS.flatMap((folders, level) => {
  const higher = [...LAYERS.slice(level + 1).flat(), 'cli', 'functions'];
  const oneWay = { regex: inFolders(...higher), message: 'Imports point one way: see docs/architecture.md.' };
  return folders.map((folder) =>
    restrictImports([`shared/${folder}/**/*.ts`], oneWay, ADAPTER_RULES[folder] ?? NO_SDK),
  );
});

export default defineConfig(
  { ignores: ['dist', '.cache'] },
  js.configs.recommended,
  typescript.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      'one-var': ['error', 'never'],
      'no-restricted-syntax': [
        'error',
        {
          selector: 'VariableDeclarator[id.type="ArrayPattern"][init.type="ArrayExpression"]',
          message: 'Declare one name at a time.',
        },
        {
          selector: 'AssignmentExpression[left.type="ArrayPattern"][right.type="ArrayExpression"]',
          message: 'Assign one name at a time.',
        },
      ],
    },
  },
  {
    files: SOURCE,
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
    },
  },
  restrictImports(['shared/*.ts'], { regex: '^\\.{1,2}/.*/', message: 'Every layer imports these files.' }, NO_SDK),
  layerRules,
  restrictImports(['functions/**/*.ts'], NO_DUCKDB),
  restrictImports(['cli/{run,input,output}/**/*.ts', 'cli/commands/run.ts'], NO_GOOGLE),
);
