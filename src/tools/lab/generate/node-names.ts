/** Letters that Unicode does not take apart into an ASCII letter and a mark. */
const SPELLINGS = new Map(
  Object.entries({ ß: 'ss', æ: 'ae', œ: 'oe', ø: 'o', ł: 'l', đ: 'd', ð: 'd', þ: 'th', ı: 'i', ħ: 'h' }),
);

export interface UnnamedNode {
  readonly id: string;
  readonly label?: string;
  /** The most characters that its name may have. */
  readonly room: number;
}

function spell(letter: string): string {
  const spelling = SPELLINGS.get(letter.toLowerCase()) ?? ' ';
  return letter === letter.toLowerCase() ? spelling : spelling.toUpperCase();
}

function wordsOf(text: string): string[] {
  const ascii = text
    .normalize('NFKD')
    .replace(/[\p{M}'’]/gu, '')
    .replace(/[^ -~]/gu, spell);
  return ascii.match(/[a-z\d]+(?:[-_][a-z\d]+)*/gi) ?? [];
}

/** "New York" becomes NewYork. Shortening keeps a trailing number, which tells similar nodes apart. */
function stemOf({ id, label = '', room }: UnnamedNode): string {
  const words = wordsOf(label);
  const joined = (words.length > 0 ? words : wordsOf(id))
    .map((word, index) => (index === 0 ? word : word.charAt(0).toUpperCase() + word.slice(1)))
    .join('');
  const name = /^[a-z]/i.test(joined) ? joined : `n${joined}`;
  if (name.length <= room) return name;
  const number = /\d{1,4}$/.exec(name.slice(-4))?.[0] ?? '';
  return name.slice(0, room - number.length).replace(/[-_]$/, '') + number;
}

/** Returns valid names that differ in more than case. Duplicates get the suffixes -2, -3 and so on. */
export function nameNodes(nodes: readonly UnnamedNode[]): string[] {
  const stems = nodes.map((node) => ({ stem: stemOf(node), room: node.room }));
  const taken = new Set(stems.map(({ stem }) => stem.toLowerCase()));
  const counts = new Map<string, number>();
  return stems.map(({ stem, room }) => {
    let count = counts.get(stem.toLowerCase()) ?? 0;
    let name = stem;
    do {
      if (++count > 1) name = `${stem.slice(0, room - `-${count}`.length)}-${count}`;
    } while (count > 1 && taken.has(name.toLowerCase()));
    counts.set(stem.toLowerCase(), count);
    taken.add(name.toLowerCase());
    return name;
  });
}
