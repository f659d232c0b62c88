import type { ProductInput } from '../entities/product';

const COLOURS = ['slate', 'moss', 'rust', 'oat', 'indigo'];

/** Invented goods. Each comes in every colour. */
const GOODS: [name: string, description: string, priceCents: number][] = [
  ['Enamel mug', 'Steel under two coats of enamel. At home on a stove or a wet deck.', 1400],
  ['Tide notebook', 'Ninety-six waterproof pages, sewn so that they lie flat.', 950],
  ['Wool blanket', 'Thick, soft and wide enough for two on a cold crossing.', 8900],
  ['Canvas tote', 'Cut from sailcloth, with a flat base and a pocket for keys.', 2800],
  ['Storm lantern', 'Burns for twenty hours on one filling, whatever the wind.', 4200],
  ['Stoneware bowl', 'Thrown by hand and glazed inside. Sized for a serious soup.', 2200],
  ['Watch cap', 'Ribbed merino with a deep cuff that covers the ears.', 3100],
  ['Picnic flask', 'Keeps tea hot from the first ferry to the last.', 3450],
  ['Linen apron', 'Cross-backed, with no ties to knot and two deep pockets.', 4600],
  ['Rope doormat', 'Woven from retired mooring line. Hose it down and carry on.', 3800],
  ['Pocket compass', 'A damped needle in a painted brass case, on a cotton cord.', 2650],
  ['Beeswax candles', 'A pair of dipped tapers, each good for nine slow hours.', 1200],
];

export function seedProducts(): ProductInput[] {
  return COLOURS.flatMap((_, round) =>
    GOODS.map(([name, description, priceCents], index) => ({
      name: `${name}, ${COLOURS[(round + index) % COLOURS.length]}`,
      description: `${description}\n\nMade in small batches, and mended free for five years.`,
      priceCents,
    })),
  );
}
