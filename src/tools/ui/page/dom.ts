/** Builds the page from nodes and never from markup, so a name from the wire can only be text. */

export type Child = Node | string | false | undefined;

export function element(
  tag: string,
  attributes: Record<string, string | undefined>,
  ...children: Child[]
): HTMLElement {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes))
    if (value !== undefined) made.setAttribute(name, value);
  made.append(...children.filter((child) => child !== false && child !== undefined));
  return made;
}

export function find<T extends HTMLElement>(id: string, kind: new () => T): T {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`the page has no #${id}`);
  return found;
}

/** Changes only what differs, which keeps the focus, the scroll position and selected text. */
export function patch(parent: Element, children: readonly Child[]): void {
  const wanted = children
    .filter((child) => child !== false && child !== undefined)
    .map((child) => (typeof child === 'string' ? new Text(child) : child));
  const existing = [...parent.childNodes];
  wanted.forEach((next, index) => {
    const old = existing[index];
    if (!old) parent.append(next);
    else if (old.isEqualNode(next)) return;
    else if (old instanceof Element && next instanceof Element && old.tagName === next.tagName) {
      for (const name of old.getAttributeNames()) if (!next.hasAttribute(name)) old.removeAttribute(name);
      for (const { name, value } of next.attributes) old.setAttribute(name, value);
      patch(old, [...next.childNodes]);
    } else old.replaceWith(next);
  });
  for (const extra of existing.slice(wanted.length)) extra.remove();
}

export function badge(state: string): HTMLElement {
  return element('span', { class: 'badge', 'data-state': state }, state);
}
