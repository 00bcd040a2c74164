import type { Config } from './config.js';
import { parseConfig } from './parse.js';
import { readTextFile } from './source.js';

export function loadConfig(path: string): Config {
  return parseConfig(readTextFile(path), path);
}
