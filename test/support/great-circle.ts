import { readFileSync } from 'node:fs';

/** The links of a Topology Zoo file with their delays in microseconds, worked out without any of sr6's code. */
export function zooDelays(file: string): { a: string; b: string; delay: number }[] {
  const xml = readFileSync(file, 'utf8');
  const keyOf = (name: string) => new RegExp(`attr.name="${name}" [^>]*for="node" id="(\\w+)"`).exec(xml)![1];
  const nodes = new Map(
    [...xml.matchAll(/<node id="(\d+)">(.*?)<\/node>/gs)].map(([, id, body]) => {
      const data = (name: string) => new RegExp(`key="${keyOf(name)}">([^<]*)`).exec(body)?.[1];
      const [north, east] = ['Latitude', 'Longitude'].map((name) => (Number(data(name)) * Math.PI) / 180);
      return [id, { name: data('label')!.replaceAll(' ', ''), north, east }];
    }),
  );
  return [...xml.matchAll(/<edge source="(\d+)" target="(\d+)"/g)].map(([, source, target]) => {
    const [a, b] = [nodes.get(source)!, nodes.get(target)!];
    const { sin, cos, acos } = Math;
    const angle = acos(sin(a.north) * sin(b.north) + cos(a.north) * cos(b.north) * cos(a.east - b.east));
    return { a: a.name, b: b.name, delay: Math.round((angle * 6371 * 1.468) / 0.299792458) };
  });
}
