/** The outer source address of every seg6 route in the namespace (linux/genetlink.h, linux/seg6_genl.h). */
import { addressFromBytes, type Address } from '../../base/ip.js';
import { Netlink } from './client.js';
import { readAttributes, type MessageWriter } from './message.js';

const GENL_ID_CTRL = 16;
const CTRL_CMD_GETFAMILY = 3;
const CTRL_ATTR = { FAMILY_ID: 1, FAMILY_NAME: 2 };
const SEG6_CMD = { SET_TUNSRC: 3, GET_TUNSRC: 4 };
const SEG6_ATTR_DST = 1;
const GENLMSGHDR_SIZE = 4;
const VERSION = 1;

function begin(writer: MessageWriter, family: number, command: number): MessageWriter {
  return writer.begin(family, 0).u8(command).u8(VERSION).u16(0);
}

function attribute(type: number): (body: Buffer) => Buffer | undefined {
  return (body) => readAttributes(body, GENLMSGHDR_SIZE).get(type);
}

export class TunnelSource {
  private readonly netlink = new Netlink('generic');

  /** `::` means that the kernel picks one for each packet. */
  async read(): Promise<Address> {
    const family = await this.family();
    const source = await this.netlink.get(
      'read the tunnel source',
      (writer) => begin(writer, family, SEG6_CMD.GET_TUNSRC),
      attribute(SEG6_ATTR_DST),
    );
    return addressFromBytes(source);
  }

  async write(source: Address): Promise<void> {
    const family = await this.family();
    await this.netlink.request(`set the tunnel source to ${source}`, (writer) =>
      begin(writer, family, SEG6_CMD.SET_TUNSRC).addressAttribute(SEG6_ATTR_DST, source),
    );
  }

  close(): void {
    this.netlink.close();
  }

  private async family(): Promise<number> {
    const id = await this.netlink.get(
      'find the netlink family SEG6',
      (writer) =>
        begin(writer, GENL_ID_CTRL, CTRL_CMD_GETFAMILY).textAttribute(CTRL_ATTR.FAMILY_NAME, 'SEG6'),
      attribute(CTRL_ATTR.FAMILY_ID),
    );
    return id.readUInt16LE();
  }
}
