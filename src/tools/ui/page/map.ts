import type Cytoscape from 'cytoscape';
import type { Scene } from './choices.js';
import { elementsOf } from './elements.js';
import { distance, type Point, type Positions } from './geometry.js';
import { nameSide, placeLabels } from './labels.js';
import { arrange, extend } from './layout.js';
import { mapStyle, NODE_SIZE } from './map-style.js';
import type { Fabric } from './snapshot.js';

/** With more links than this, labels would hide the map. */
const MAX_LABELLED = 250;
const PADDING = 26;
/** Zoom levels. */
const CLOSEST_FIT = 1.3;
const LEAST_READABLE = 0.5;

/** The drawing. A node stays where it is put, whatever happens to the links around it. */
export class FabricMap {
  private readonly cy: Cytoscape.Core;
  private fabric: Fabric | undefined;
  /** Whether the user has panned, zoomed or dragged since the last arrangement. */
  private touched = false;
  private arrangedNodes = 0;

  constructor(container: HTMLElement, onSelect: (id: string) => void) {
    const cy = cytoscape({ container, style: mapStyle(), minZoom: 0.03, maxZoom: 4 });
    this.cy = cy.autounselectify(true).boxSelectionEnabled(false);
    cy.on('tap', ({ target }: { target: Cytoscape.Core | Cytoscape.Singular }) => {
      onSelect('isNode' in target ? String(target.data('subject')) : '');
    });
    cy.on('mouseover mouseout', '*', ({ type }) =>
      container.classList.toggle('pointing', type === 'mouseover'),
    );
    cy.on('dragpan scrollzoom pinchzoom drag', () => (this.touched = true));
    cy.on('dragfree', () => {
      this.placeText();
    });
    cy.on('resize', () => {
      if (!this.touched) this.fit();
    });
  }

  draw(scene: Scene): void {
    const { cy } = this;
    const { fabric } = scene;
    this.fabric = fabric;
    const wanted = new Map(elementsOf(scene).map((drawn) => [drawn.data.id, drawn]));
    const stale = cy.elements().filter((element) => !wanted.has(element.id()));
    const hasNewNodes = fabric.nodes.some(({ id }) => !cy.hasElementWithId(id));
    let changed = stale.nonempty();
    stale.remove();

    const placed = new Map(cy.nodes().map((node) => [node.id(), { ...node.position() }]));
    cy.batch(() => {
      for (const [id, { data, classes }] of wanted) {
        const element = cy.getElementById(id);
        const signature = `${classes} ${data.text}`;
        if (element.data('signature') === signature) continue;
        changed = true;
        if (element.empty()) cy.add({ data: { ...data, signature }, classes });
        else element.data({ text: data.text, signature }).classes(classes);
      }
    });
    // A fabric that is still coming up has no picture worth keeping.
    if (!this.touched && fabric.nodes.length > this.arrangedNodes * 1.25) this.arrange();
    else if (hasNewNodes) {
      this.move(extend(fabric, placed));
      if (!this.touched && !this.shows(cy.nodes())) this.fit();
    } else if (changed) this.placeText();
  }

  arrange(): void {
    if (!this.fabric) return;
    this.touched = false;
    this.arrangedNodes = this.fabric.nodes.length;
    this.move(arrange(this.fabric, this.cy.width() / this.cy.height() || 1));
    this.fit();
  }

  fit(): void {
    this.cy.fit(undefined, PADDING);
    if (this.cy.zoom() > CLOSEST_FIT) this.cy.zoom(CLOSEST_FIT).center();
  }

  /** Brings a node or a link into view, if it is out of it or too small to read. */
  reveal(subject: string): void {
    const drawn = this.cy.elements().filter((element) => element.data('subject') === subject);
    const nodes = drawn.nodes().union(drawn.edges().connectedNodes()).nodes();
    if (nodes.empty() || (this.shows(nodes) && this.cy.zoom() >= LEAST_READABLE)) return;
    this.touched = true;
    this.cy.zoom(Math.max(this.cy.zoom(), LEAST_READABLE)).center(nodes.first());
  }

  restyle(): void {
    this.cy.style(mapStyle());
  }

  private shows(nodes: Cytoscape.NodeCollection): boolean {
    const { x1, x2, y1, y2 } = this.cy.extent();
    return nodes.map((node) => node.position()).every(({ x, y }) => x > x1 && x < x2 && y > y1 && y < y2);
  }

  private move(positions: Positions): void {
    this.cy.nodes().positions((node) => positions.get(node.id()) ?? node.position());
    this.placeText();
  }

  /** Puts names and labels where there is room. */
  private placeText(): void {
    const { cy } = this;
    const points = cy.nodes().map((node) => node.position());
    cy.batch(() => {
      for (const node of cy.nodes()) {
        const others = node
          .neighborhood()
          .nodes()
          .map((other) => other.position());
        node.data('side', nameSide(node.position(), others, points));
      }
    });
    const edges = cy
      .edges()
      .toArray()
      .sort((a, b) => urgency(b) - urgency(a));
    const isCrowded = edges.length > MAX_LABELLED;
    const lines = edges.map((edge) => ({
      ends: [edge.source().position(), edge.target().position()] satisfies [Point, Point],
      text: isCrowded && urgency(edge) === 0 ? '' : String(edge.data('text')),
    }));
    const obstacles = cy.nodes().map((node) => {
      const { x1, y1, w, h } = node.boundingBox({});
      return { x: x1 + w / 2, y: y1 + h / 2, width: w, height: h };
    });
    const fractions = placeLabels(lines, obstacles);
    cy.batch(() => {
      edges.forEach((edge, index) => {
        const fraction = fractions[index];
        const length = distance(edge.source().position(), edge.target().position());
        if (fraction === undefined) edge.removeData('offset');
        else edge.data('offset', Math.max(0, length * fraction - NODE_SIZE / 2));
      });
    });
  }
}

function urgency(edge: Cytoscape.EdgeSingular): number {
  return Number(edge.is('.path, .down, .one-way, .chosen'));
}
