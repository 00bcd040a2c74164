import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import { createTypeScriptImportResolver } from 'eslint-import-resolver-typescript';
import { importX } from 'eslint-plugin-import-x';
import typescript from 'typescript-eslint';

/** What each directory of src/ may import, besides itself and base/. See docs/architecture.md. */
const LAYERS = {
  base: [],
  wire: [],
  config: [],
  bfd: ['wire'],
  lsdb: ['wire'],
  bgp: ['wire', 'config', 'lsdb'],
  topology: ['wire', 'lsdb'],
  routing: ['wire', 'config', 'topology'],
  router: ['wire', 'config', 'lsdb', 'bgp', 'topology', 'routing'],
  linux: [],
  dataplane: ['config', 'routing', 'linux'],
  api: ['bgp', 'lsdb', 'topology', 'routing', 'router', 'dataplane'],
  agent: [
    'wire',
    'bfd',
    'config',
    'bgp',
    'lsdb',
    'routing',
    'router',
    'linux',
    'dataplane',
    'api',
    'monitoring',
  ],
  conformance: ['config', 'linux'],
  lab: ['config', 'linux', 'api'],
  doctor: ['config', 'linux', 'dataplane', 'api'],
  ui: ['api'],
  monitoring: ['config', 'api'],
  library: ['wire', 'config', 'lsdb', 'topology', 'routing'],
  capture: ['wire'],
};

/** These run in the simulation, so time and transport are handed to them. */
const PURE = ['wire', 'bfd', 'lsdb', 'bgp', 'topology', 'routing', 'router'];

export default defineConfig(
  { ignores: ['dist', '.cache'] },
  js.configs.recommended,
  {
    files: ['**/*.js'],
    languageOptions: { globals: { console: 'readonly', process: 'readonly', URL: 'readonly' } },
  },
  { files: ['test/**/*.ts', 'bench/**/*.ts'], extends: [typescript.configs.recommended] },
  {
    files: ['src/**/*.ts'],
    extends: [typescript.configs.strictTypeChecked, importX.flatConfigs.typescript],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { 'import-x': importX },
    settings: { 'import-x/resolver-next': [createTypeScriptImportResolver()] },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      'import-x/no-restricted-paths': [
        'error',
        {
          zones: Object.entries(LAYERS).map(([layer, allowed]) => ({
            target: `src/${layer}`,
            from: 'src',
            except: [...new Set([layer, 'base', ...allowed])],
          })),
        },
      ],
    },
  },
  {
    files: PURE.map((layer) => `src/${layer}/**/*.ts`),
    rules: {
      'no-restricted-imports': ['error', { patterns: ['node:*'] }],
      'no-restricted-globals': [
        'error',
        ...['Date', 'performance', 'process', 'setTimeout', 'setInterval', 'setImmediate', 'console'],
      ],
    },
  },
);
