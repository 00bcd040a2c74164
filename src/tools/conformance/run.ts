import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type * as z from 'zod';
import { messageOf, UserError } from '../../base/errors.js';
import { familyOf } from '../../base/ip.js';
import { counted } from '../../base/text.js';
import { renderJson, withProgress } from '../../cli/common/output.js';
import { Field } from '../../config/field.js';
import { address, duration, interfaceName, parseUnicast, text } from '../../config/values.js';
import { testDevice, type TestSetup } from './conformance.js';
import { encodePcap } from './pcap.js';
import { formatReport, reportOf, type Result, type Row } from './report.js';
import { describeSetup, routesNeeded } from './routes.js';
import { loadSidFile, parseSidFlag } from './sids.js';

export interface ConformanceOptions {
  readonly send: string;
  readonly receive: string;
  readonly sid?: string[];
  readonly file?: string;
  readonly device?: string;
  readonly nextHop?: string[];
  readonly nextCsid: string;
  readonly wait: string;
  readonly pcapDir: string;
  readonly strict?: true;
  readonly routes?: true;
  readonly json?: true;
}

const device = text<TestSetup['device']>('a MAC or IPv6 address', (input) => {
  if (/^[\da-f]{2}(:[\da-f]{2}){5}$/i.test(input)) return { mac: input };
  const parsed = parseUnicast(input);
  return parsed && familyOf(parsed) === 'ipv6' ? { address: parsed } : undefined;
});

const csid = text('1 to 4 hex digits, not zero', (input) =>
  /^(?!0+$)[\da-f]{1,4}$/i.test(input) ? parseInt(input, 16) : undefined,
);

const wait = duration.refine((milliseconds) => milliseconds > 0, 'must be above zero');

function readFlag<T>(name: string, schema: z.ZodType<T>, input: string): T {
  const field = new Field(input);
  const value = field.read(schema);
  if (value !== undefined) return value;
  throw new UserError(field.mistakes.map(({ message }) => `--${name}: ${message}`).join('\n'));
}

function setupOf(options: ConformanceOptions): TestSetup {
  const sids = [
    ...(options.file === undefined ? [] : loadSidFile(options.file)),
    ...(options.sid ?? []).map(parseSidFlag),
  ];
  if (sids.length === 0)
    throw new UserError("there is nothing to test; give the device's SIDs with --sid or --file");
  const repeated = sids.find(({ sid }, index) => sids.findIndex((other) => other.sid === sid) < index);
  if (repeated) throw new UserError(`the SID ${repeated.sid} is given twice`);
  return {
    interfaces: {
      send: readFlag('send', interfaceName, options.send),
      receive: readFlag('receive', interfaceName, options.receive),
    },
    sids,
    device: options.device === undefined ? {} : readFlag('device', device, options.device),
    nextHops: (options.nextHop ?? []).map((input) => readFlag('next-hop', address, input)),
    nextCsid: readFlag('next-csid', csid, options.nextCsid),
    wait: readFlag('wait', wait, options.wait),
  };
}

/** A failure to write a pcap is only a warning, so that the report is still printed. */
export function rowOf(
  { frames, ...result }: Result,
  { strict, pcapDir }: Pick<ConformanceOptions, 'strict' | 'pcapDir'>,
): Row {
  const verdict = strict && result.verdict === 'warning' ? 'fail' : result.verdict;
  if (verdict !== 'fail') return result;
  const pcap = join(
    pcapDir,
    `${result.sid.replaceAll(':', '_')}-${result.case.toLowerCase().replace(/\W+/g, '-')}.pcap`,
  );
  try {
    mkdirSync(pcapDir, { recursive: true });
    writeFileSync(pcap, encodePcap(frames));
    return { ...result, verdict, pcap };
  } catch (error) {
    console.error(`sr6: cannot write ${pcap}: ${messageOf(error)}`);
    return { ...result, verdict };
  }
}

/** Returns whether every case passed. */
export async function runConformance(options: ConformanceOptions): Promise<boolean> {
  const settings = setupOf(options);
  const routes = routesNeeded(settings.sids, settings.nextCsid);
  const setup = describeSetup(settings.sids, routes, settings.interfaces);
  if (options.routes) {
    console.log(options.json ? renderJson(routes) : setup);
    return true;
  }
  const results = await withProgress(
    () => testDevice(settings),
    `testing ${counted(settings.sids.length, 'SID')}`,
  );
  const report = reportOf(results.map((result) => rowOf(result, options)));
  console.log(options.json ? renderJson(report) : formatReport(report, setup));
  return report.passed;
}
