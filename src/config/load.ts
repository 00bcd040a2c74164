import type { Config } from './config.js';
import { parseConfig } from './parse.js';
import type { ReadOptions } from './size.js';
import { readTextFile } from './source.js';

export function loadConfig(path: string, options?: ReadOptions): Config {
  return parseConfig(readTextFile(path, options), path);
}
