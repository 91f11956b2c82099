// The front: fairness against spread.
let across, down;

function scale(values, from, to, most) {
  const least = Math.min(...values), greatest = Math.max(...values);
  const margin = 0.08 * (greatest - least) || 0.01, low = least - margin, high = greatest + margin;
  const unit = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((times) => times * unit).find((size) => (high - low) / size <= most);
  const place = (value) => from + ((value - low) / (high - low)) * (to - from);
  place.ticks = [];
  for (let at = Math.ceil(low / step); at * step <= high && place.ticks.length < 9; at++) {
    place.ticks.push([place(at * step), Number((at * step).toPrecision(10))]);
  }
  return place;
}

function drawChart(front, others, pick) {
  const [chart, width, height] = canvas("#chart", (wide) => Math.round(Math.max(0.58 * wide, 270)));
  const box = { left: 58, right: width - 12, top: 8, bottom: height - 40 }, points = [...front, ...others.map(([, point]) => point)];
  across = scale(points.map((point) => point.spread), box.left, box.right, width < 450 ? 4 : 7);
  down = scale(points.map((point) => point.fairness), box.bottom, box.top, 7);
  for (const [at, value] of across.ticks) {
    add(chart, "line", "", { class: "grid", x1: at, x2: at, y1: box.top, y2: box.bottom });
    add(chart, "text", value, { x: at, y: box.bottom + 16, "text-anchor": "middle" });
  }
  for (const [at, value] of down.ticks) {
    add(chart, "line", "", { class: "grid", x1: box.left, x2: box.right, y1: at, y2: at });
    add(chart, "text", value, { x: box.left - 6, y: at + 4, "text-anchor": "end" });
  }
  add(chart, "text", "spread (share of everyone reached)", { x: (box.left + box.right) / 2, y: height - 5, "text-anchor": "middle" });
  add(chart, "text", "fairness", { transform: `translate(10 ${box.bottom / 2}) rotate(-90)`, "text-anchor": "middle" });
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
