import type { ArticleInput } from '../entities/article';

const PLACES = ['North Quay', 'Saltmarsh', 'Lantern Hill', 'Old Ropewalk', 'Heron Point'];

/** Invented news from an invented town. Each story is told once for each place, at the `@`. */
const STORIES: [title: string, lead: string, more: string][] = [
  [
    'Night ferry returns to @',
    'After three winters without one, a late boat will call at @ every night of the week.',
    'The crossing takes twenty minutes in calm water. Bicycles travel free, and the cabin stove has been mended.',
  ],
  [
    'Tool library opens its doors in @',
    'Ladders, drills and one much-requested cider press can now be borrowed like books.',
    'Loans run for a week. The shelves were built from the floor of the old @ net loft, with tools from the collection.',
  ],
  [
    'Terns nest at @ in record numbers',
    'The spring count found more than four hundred pairs on the shingle, twice as many as last year.',
    'A rope keeps walkers to the upper path until August. There is a telescope in the hide, and a logbook for sightings.',
  ],
  [
    'The @ clock strikes again',
    'It stood at ten past four for eleven years. On Saturday it rang noon, only a minute late.',
    'The fault was a worn wheel no larger than a saucer. Its replacement was cut by hand and should last a century.',
  ],
  [
    'An orchard for the old rail yard at @',
    'Ninety apple, pear and quince trees have gone in where the sidings used to be.',
    'The fruit will belong to whoever picks it. The first real harvest is four years off, but the benches are ready now.',
  ],
  [
    'Tidal pool at @ reopens for swimmers',
    'The sea wall is patched, the steps have a new rail, and the water is a bracing twelve degrees.',
    'The pool refills twice a day. A board by the changing huts gives the tides, and the kiosk opens at seven with soup.',
  ],
  [
    'Storm uncovers a wreck off @',
    'Oak ribs stand clear of the sand at low water, in the shape of a small trading boat.',
    'A survey will measure the timbers before the sand returns. Visitors are asked to take nothing but photographs.',
  ],
  [
    '@ market stays open after dark',
    'Forty stalls will trade by lamplight on Fridays, from the first frost until spring.',
    'Expect smoked fish, late apples and knife sharpening. The street closes to traffic at five, so come on foot.',
  ],
  [
    'New footbridge shortens the walk to @',
    'A single span of larch and steel saves a mile on the way to school.',
    'It was floated up the creek on the morning tide and set down before lunch. The deck is wide enough for two prams.',
  ],
  [
    'Rooftops in @ now power the street lamps',
    'Panels on the boat sheds made more electricity this year than the lamps could use.',
    'The surplus goes to the ice house. The new lamps point downward, and the stars are noticeably better for it.',
  ],
  [
    'Rowers from @ take the regatta by a length',
    'Last at the turning buoy, the crew found slack water along the wall and came home first.',
    'Their boat is the oldest in the fleet and was painted the night before. The cup will stand in the bakery window.',
  ],
  [
    'A seed swap fills the hall at @',
    'Two hundred kinds of bean, kale and marigold changed hands in a single afternoon.',
    'What was left has been sorted into a card cabinet by the door. Take a packet now, and bring one back in autumn.',
  ],
];

const ENDINGS = [
  'Plans and photographs are on show in the reading room at @ until the end of the month.',
  'The harbour office will report again next season. Until then, the notice board at @ has the latest.',
  'Volunteers meet at @ on the first Sunday of each month. No experience is needed, though boots help.',
];

export function seedArticles(): ArticleInput[] {
  return PLACES.flatMap((_, round) =>
    STORIES.map(([title, ...paragraphs], index) => {
      const place = PLACES[(round + index) % PLACES.length] ?? '';
      const body = [...paragraphs, ENDINGS[index % ENDINGS.length]].join('\n\n');
      return { title: title.replace('@', place), body: body.replaceAll('@', place) };
    }),
  );
}
