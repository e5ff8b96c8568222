// The corrected total and its 95% interval, from a person's counts in the first stretches that sample.py drew.

// With fewer stretches, the spread of the errors is too uncertain for an interval.
const LEAST_COUNTED = 10;

const sumOf = (items, value) => items.reduce((sum, item) => sum + value(item), 0);

// The 97.5% point of Student's t, by the Cornish-Fisher series.
const studentT = (freedom) => 1.96 + 2.372 / freedom + 2.823 / freedom ** 2;

// `total` is the run's count. Each stretch has the run's `count`, the person's count as `seen`, its `size`, and `nextKey`.
// Returns null if there are too few.
function estimate(total, stretches) {
  const n = stretches.length;
  const threshold = stretches.at(-1)?.nextKey;
  if (threshold === null) {
    const exact = total + sumOf(stretches, ({ seen, count }) => seen - count);
    return { total: exact, low: exact, high: exact };
  }
  if (n < LEAST_COUNTED) return null;
  // Each stretch stands for the inverse of its chance of being drawn (Horvitz and Thompson).
  const rows = stretches.map(({ seen, count, size }) => ({ error: seen - count, size, weight: 1 / Math.min(size * threshold, 1) }));
  // The ratio estimator of the total error. The sizes of all stretches add up to 1.
  const sampledSize = sumOf(rows, ({ size, weight }) => weight * size);
  const correction = sumOf(rows, ({ error, weight }) => weight * error) / sampledSize;
  const squares = sumOf(rows, ({ error, size, weight }) => weight * (weight - 1) * (error - correction * size) ** 2);
  // A sample that happens to hold no error must not claim certainty, so the variance allows for one more animal.
  const allowance = sumOf(rows, ({ weight }) => weight * (weight - 1)) / n;
  const margin = (studentT(n - 1) * Math.sqrt((squares * n) / (n - 1) + allowance)) / sampledSize;
  const corrected = (shift) => Math.round(Math.max(total + correction + shift, sumOf(stretches, ({ seen }) => seen)));
  return { total: corrected(0), low: corrected(-margin), high: corrected(margin) };
}
