// Contours by marching squares.

/**
 * The line segments on which a field equals `level`. `columns` is a list of equally long lists of `{ x, y, value }`;
 * a null column leaves a gap.
 */
export function contourSegments(columns, level) {
  const segments = [];
  columns.slice(1).forEach((right, index) => {
    const left = columns[index];
    for (let row = 1; left && right && row < left.length; row++) {
      const corners = [left[row - 1], right[row - 1], right[row], left[row]];
      const points = corners.map((corner, side) => crossing(corner, corners[(side + 1) % 4], level)).filter(Boolean);
      if (points.length >= 2) segments.push(points.slice(0, 2));
      if (points.length === 4) segments.push(points.slice(2));
    }
  });
  return segments;
}

function crossing(from, to, level) {
  if (from.value < level === to.value < level) return null;
  const share = (level - from.value) / (to.value - from.value);
  return [from.x + share * (to.x - from.x), from.y + share * (to.y - from.y)];
}
