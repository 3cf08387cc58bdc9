import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

const source = ['functions/**/*.ts', 'shared/**/*.ts', 'cli/**/*.ts'];
const forbid = (message, ...group) => ({ 'no-restricted-imports': ['error', { patterns: [{ group, message }] }] });

export default defineConfig(
  { ignores: ['dist', '.cache'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: source,
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
    },
  },
  {
    files: ['shared/{config,records,tables,dedupe,reconcile}/**/*.ts'],
    rules: forbid(
      'The core imports no SDK and no adapter.',
      '@google-cloud/*',
      '@duckdb/*',
      '**/google/*',
      '**/embedded/*',
      '**/cli/*',
    ),
  },
  {
    files: ['functions/**/*.ts', 'shared/google/**/*.ts'],
    rules: forbid('The deployed functions load neither DuckDB nor the CLI.', '@duckdb/*', '**/embedded/*', '**/cli/*'),
  },
);
