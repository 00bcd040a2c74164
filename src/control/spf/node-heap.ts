/** The candidate list of RFC 9815 §6.3: a binary heap of node indexes, ordered by their distances. */
export class NodeHeap {
  private readonly nodes: Int32Array;
  /** Each node's place in the heap, or -1. */
  private readonly places: Int32Array;
  private size = 0;

  constructor(private readonly distances: Float64Array) {
    this.nodes = new Int32Array(distances.length);
    this.places = new Int32Array(distances.length).fill(-1);
  }

  /** Adds the node, or moves it up after its distance fell. */
  offer(node: number): void {
    let place = this.places[node] ?? -1;
    if (place < 0) place = this.size++;
    const distance = this.distances[node] ?? 0;
    while (place > 0) {
      const parent = (place - 1) >> 1;
      if (this.distanceAt(parent) <= distance) break;
      this.put(this.nodes[parent] ?? 0, place);
      place = parent;
    }
    this.put(node, place);
  }

  /** Removes the nearest node. Gives -1 when there is none. */
  take(): number {
    if (this.size === 0) return -1;
    const nearest = this.nodes[0] ?? 0;
    const last = this.nodes[--this.size] ?? 0;
    const distance = this.distances[last] ?? 0;
    let place = 0;
    for (let child = 1; child < this.size; child = 2 * place + 1) {
      if (child + 1 < this.size && this.distanceAt(child + 1) < this.distanceAt(child)) child++;
      if (this.distanceAt(child) >= distance) break;
      this.put(this.nodes[child] ?? 0, place);
      place = child;
    }
    this.put(last, place);
    this.places[nearest] = -1;
    return nearest;
  }

  private distanceAt(place: number): number {
    return this.distances[this.nodes[place] ?? 0] ?? 0;
  }

  private put(node: number, place: number): void {
    this.nodes[place] = node;
    this.places[node] = place;
  }
}
