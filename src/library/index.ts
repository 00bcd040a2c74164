/** The package's entry point. All that is exported from here is a promise: see docs/library.md. */
export * from './codec.js';
export * from './paths.js';
