/** The package's entry point. All that it exports is stable API: see docs/library.md. */
export * from './codec.js';
export * from './paths.js';
