/** Builds wire bytes from hex without the code under test. */

export const bytes = (hex) => Buffer.from(hex.replace(/\s/g, ''), 'hex');
const size = (hex) => bytes(hex).length;
const word = (value) => value.toString(16).padStart(4, '0');

export const tlvHex = (type, value) => `${word(type)} ${word(size(value))} ${value} `;
export const attributeHex = (flagsAndCode, value) =>
  `${flagsAndCode} ${word(size(value)).slice(2)} ${value} `;
export const messageHex = (type, body) => `${'ff'.repeat(16)} ${word(19 + size(body))} 0${type} ${body}`;
export const updateHex = (attributes, announced = '', withdrawn = '') =>
  messageHex(2, `${word(size(withdrawn))} ${withdrawn} ${word(size(attributes))} ${attributes} ${announced}`);

export const NODE = '0200 0004 0000fde9 0204 0004 c0000201';
export const nlriHex = (type, descriptors) => tlvHex(type, `04 0000000000000000 ${descriptors}`);
export const NODE_NLRI = nlriHex(1, tlvHex(256, NODE));
export const ORIGIN = '4001 01 00 ';
export const AS_PATH = '4002 06 0201 0000fde9 ';
export const reachHex = (nlri = NODE_NLRI, nextHop = '04 c0000201') =>
  attributeHex('800e', `4004 50 ${nextHop} 00 ${nlri}`);

export function thrownBy(run) {
  try {
    run();
  } catch (error) {
    return error;
  }
  throw new Error('nothing was thrown');
}
