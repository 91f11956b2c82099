// The front: fairness against spread.
let across, down;

// An axis of scores is wide enough for plain ticks, and has none outside 0 to `ceiling`.
function scale(values, from, to, most, ceiling = 1) {
  const least = Math.min(...values), greatest = Math.max(...values), margin = Math.max(0.08 * (greatest - least), 0.001 * Math.abs(greatest), 1e-5);
  const low = least - margin, high = greatest + margin;
  const unit = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((times) => times * unit).find((size) => (high - low) / size <= most);
  const place = (value) => from + ((value - low) / (high - low)) * (to - from);
  place.ticks = [];
  for (let at = Math.ceil(Math.max(low, Math.min(least, 0)) / step); at * step <= Math.min(high, ceiling + 1e-9); at++) {
    place.ticks.push([place(at * step), Number((at * step).toPrecision(10))]);
  }
  return place;
}

function drawAxes(chart, box, across, down, xTitle, yTitle) {
  for (const [at, value] of across.ticks) {
    add(chart, "line", "", { class: "grid", x1: at, x2: at, y1: box.top, y2: box.bottom });
    add(chart, "text", value, { x: at, y: box.bottom + 16, "text-anchor": "middle" });
  }
  for (const [at, value] of down.ticks) {
    add(chart, "line", "", { class: "grid", x1: box.left, x2: box.right, y1: at, y2: at });
    add(chart, "text", value, { x: box.left - 6, y: at + 4, "text-anchor": "end" });
  }
  add(chart, "text", xTitle, { x: (box.left + box.right) / 2, y: box.bottom + 35, "text-anchor": "middle" });
  add(chart, "text", yTitle, { transform: `translate(10 ${box.bottom / 2}) rotate(-90)`, "text-anchor": "middle" });
}

function drawChart(front, bound, others, pick) {
  const [chart, width, height] = canvas("#chart", (wide) => Math.round(Math.max(0.58 * wide, 270)));
  const box = { left: 58, right: width - 18, top: 8, bottom: height - 40 }, points = [...front, ...others.map(([, point]) => point)];
  const corners = [...points.map((point) => [point.spread, point.fairness]), ...bound];
  across = scale(corners.map(([spread]) => spread), box.left, box.right, width < 450 ? 4 : 7);
  down = scale(corners.map(([, fairness]) => fairness), box.bottom, box.top, 7, data.own_fairness ? Infinity : 1);
  drawAxes(chart, box, across, down, "spread (the part of everyone that is reached)", "fairness");
  if (bound.length) {
    const steps = bound.map(([spread, fairness]) => `H${across(spread)}V${down(fairness)}`).join("");
    add(chart, "path", "", { class: "bound", d: `M${across(bound[0][0])} ${box.bottom}${steps}H${box.left}` });
  }
  const spots = points.map((point) => [across(point.spread) - 4, down(point.fairness) - 4, across(point.spread) + 4, down(point.fairness) + 4]);
  const label = labeller(chart, width, box.bottom, [[0, 0, box.left, height], ...spots]);
  for (const [name, point] of others) {
    const x = across(point.spread), y = down(point.fairness);
    const mark = add(chart, "rect", "", { class: "comparison", x: x - 4, y: y - 4, width: 8, height: 8 });
    add(mark, "title", name);
    mark.onclick = () => pick(point);
    label(name, x, y, 8);
  }
  for (const point of front) {
    const looks = { class: point.levels_down ? "point levels-down" : "point", cx: across(point.spread), cy: down(point.fairness), r: 5 };
    add(chart, "circle", "", looks).onclick = () => pick(point);
  }
  add(chart, "circle", "", { id: "ring", r: 9 });
}

function ring(point) {
  $("#ring").setAttribute("cx", across(point.spread));
  $("#ring").setAttribute("cy", down(point.fairness));
}
