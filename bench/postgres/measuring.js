async function msEach(count, work) {
  const beganAt = performance.now();
  for (let n = 0; n < count; n++) await work(n);
  return (performance.now() - beganAt) / count;
}

/** Gives each side's mean over `count` turns, in an order that rotates and reverses. */
async function takeTurns(sides, count, measure) {
  const means = sides.map(() => 0);
  for (let turn = 0; turn < count; turn++) {
    const order = sides.map((_, at) => (at + (turn >> 1)) % sides.length);
    for (const side of turn % 2 ? order.reverse() : order)
      means[side] += (await measure(sides[side])) / count;
  }
  return means;
}

/** An app is frozen between its turns, so that its reading of the log slows no other. */
const thawed = (work) => (app) => (app.thaw(), work(app).finally(app.freeze));

module.exports = { msEach, takeTurns, thawed };
