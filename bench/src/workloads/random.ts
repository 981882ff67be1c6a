/** A seeded generator (mulberry32), so every run measures the same work. */
export class Random {
  #state: number;

  constructor(seed: string) {
    this.#state = [...seed].reduce((hash, char) => Math.imul(hash, 31) + char.charCodeAt(0), 0);
  }

  fraction(): number {
    this.#state = (this.#state + 0x6d2b79f5) | 0;
    let bits = Math.imul(this.#state ^ (this.#state >>> 15), this.#state | 1);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
  }

  /** Both ends included. */
  between(low: number, high: number): number {
    return low + Math.floor(this.fraction() * (high - low + 1));
  }

  /** A `skew` above 1 favours the first items. */
  pick<Item>(items: readonly Item[], skew = 1): Item {
    return at(items, this.fraction() ** skew);
  }
}

function at<Item>(items: readonly Item[], fraction: number): Item {
  const item = items[Math.floor(fraction * items.length)];
  if (item === undefined) throw new Error("nothing to pick from");
  return item;
}

/** The `index`th of a sequence that covers `items` evenly however early it is cut off. */
export const spread = <Item>(items: readonly Item[], index: number): Item =>
  at(items, (0.5 + index * 0.618_033_988_75) % 1);

export const times = <Item>(count: number, make: (index: number) => Item): Item[] =>
  Array.from({ length: count }, (_, index) => make(index));
