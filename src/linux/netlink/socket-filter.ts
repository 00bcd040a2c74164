/**
 * Classic BPF for a netlink socket (linux/filter.h), so that the kernel drops the notifications that we do not need.
 */

const OPCODE = { loadWord: 0x20, loadHalf: 0x28, loadByte: 0x30, loadIndexed: 0x40 };
const LOAD_CONSTANT = 0x00;
const LOAD_X_CONSTANT = 0x01;
const COPY_TO_X = 0x07;
const JUMP_IF_EQUAL = 0x15;
const RETURN = 0x06;
/** SKF_AD_OFF + SKF_AD_NLATTR: loading from here finds the attribute of type X, from offset A on. */
const FIND_ATTRIBUTE = 0xffff_f00c;
const ATTRIBUTE_HEADER_SIZE = 4;
const WHOLE_MESSAGE = 0xffff_ffff;
export const INSTRUCTION_SIZE = 8;

/** `equal` is the jump's outcome that lets a test go on; the other one leaves the clause. */
interface Instruction {
  readonly code: number;
  readonly operand: number;
  readonly equal?: boolean;
}

export type Test = readonly Instruction[];

/** The first clause whose tests all hold decides. */
export interface Clause {
  readonly when: readonly Test[];
  readonly pass: boolean;
}

/** The filter loads in network order what netlink wrote in host order. */
function swapped(value: number, size: number): number {
  const bytes = Buffer.alloc(size);
  bytes.writeUIntLE(value, 0, size);
  return bytes.readUIntBE(0, size);
}

export function fieldIs(offset: number, size: 1 | 2 | 4, value: number): Test {
  const code = { 1: OPCODE.loadByte, 2: OPCODE.loadHalf, 4: OPCODE.loadWord }[size];
  return [
    { code, operand: offset },
    { code: JUMP_IF_EQUAL, operand: swapped(value, size), equal: true },
  ];
}

export function hasAttribute(start: number, type: number): Test {
  return [
    { code: LOAD_CONSTANT, operand: start },
    { code: LOAD_X_CONSTANT, operand: type },
    { code: OPCODE.loadWord, operand: FIND_ATTRIBUTE },
    { code: JUMP_IF_EQUAL, operand: 0, equal: false },
  ];
}

/** For an attribute of 32 bits. */
export function attributeIs(start: number, type: number, value: number): Test {
  return [
    ...hasAttribute(start, type),
    { code: COPY_TO_X, operand: 0 },
    { code: OPCODE.loadIndexed, operand: ATTRIBUTE_HEADER_SIZE },
    { code: JUMP_IF_EQUAL, operand: swapped(value, 4), equal: true },
  ];
}

function encodeClause({ when, pass }: Clause): Buffer {
  const instructions = [...when.flat(), { code: RETURN, operand: pass ? WHOLE_MESSAGE : 0 }];
  const bytes = Buffer.alloc(instructions.length * INSTRUCTION_SIZE);
  instructions.forEach(({ code, operand, equal }: Instruction, position) => {
    const offset = position * INSTRUCTION_SIZE;
    bytes.writeUInt16LE(code, offset);
    if (equal !== undefined) bytes.writeUInt8(instructions.length - position - 1, offset + (equal ? 3 : 2));
    bytes.writeUInt32LE(operand, offset + 4);
  });
  return bytes;
}

/** A message that no clause decides is dropped. */
export function compileFilter(clauses: readonly Clause[]): Buffer {
  return Buffer.concat([...clauses, { when: [], pass: false }].map(encodeClause));
}
