import { HexLines } from '../../src/tools/decode/hex-lines.js';

/** What `sr6 decode` makes of these lines. */
export function decodeLines(...texts: string[]) {
  const lines = new HexLines();
  return [...texts.flatMap((text) => lines.add(text)), ...lines.finish()];
}

export const decodeLine = (text: string) => decodeLines(text)[0];
