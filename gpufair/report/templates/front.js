"use strict";
// Users' text only ever enters the page through textContent.
const { record, groups } = JSON.parse(document.getElementById("data").textContent);
const $ = (selector) => document.querySelector(selector);
const NAMES = {
  widest: "widest reach",
  knee: "knee",
  fairest: "fairest",
  min_fairness: `fairness ≥ ${record.settings.min_fairness}`,
};
const BOX = { left: 62, right: 585, top: 15, bottom: 355 };
const comparisons = Object.entries(record.comparisons);
let run = record.runs.reduce((best, other) => (other.hypervolume > best.hypervolume ? other : best));
let chosen, x, y;

function add(parent, tag, text = "", attributes = {}) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  element.textContent = text;
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return parent.appendChild(element);
}

const percent = (share) => `${(100 * share).toFixed(1)}%`;
const score = (value, error) => value.toFixed(4) + (error === undefined ? "" : ` ± ${error.toFixed(4)}`);

function scale(values, from, to) {
  const least = Math.min(...values), most = Math.max(...values);
  const margin = 0.07 * (most - least) || 0.01, low = least - margin, high = most + margin;
  const unit = 10 ** Math.floor(Math.log10((high - low) / 7));
  const step = [1, 2, 5, 10].map((times) => times * unit).find((size) => (high - low) / size <= 7);
  const place = (value) => from + ((value - low) / (high - low)) * (to - from);
  place.ticks = [];
  for (let at = Math.ceil(low / step); at * step <= high && place.ticks.length < 9; at++) {
    place.ticks.push([place(at * step), Number((at * step).toPrecision(10))]);
  }
  return place;
}

function named() {
  const choices = Object.keys(NAMES).filter((name) => Number.isInteger(run.choices[name]));
  return [...choices.map((name) => [NAMES[name], run.front[run.choices[name]]]), ...comparisons];
}

function drawChart() {
  const chart = $("#chart"), others = $("#zoom").checked ? [] : comparisons;
  const points = [...run.front, ...others.map(([, point]) => point)];
  x = scale(points.map((point) => point.spread), BOX.left, BOX.right);
  y = scale(points.map((point) => point.fairness), BOX.bottom, BOX.top);
  chart.replaceChildren();
  for (const [at, value] of x.ticks) {
    add(chart, "line", "", { class: "grid", x1: at, x2: at, y1: BOX.top, y2: BOX.bottom });
    add(chart, "text", value, { x: at, y: BOX.bottom + 16, "text-anchor": "middle" });
  }
  for (const [at, value] of y.ticks) {
    add(chart, "line", "", { class: "grid", x1: BOX.left, x2: BOX.right, y1: at, y2: at });
    add(chart, "text", value, { x: BOX.left - 6, y: at + 4, "text-anchor": "end" });
  }
  add(chart, "text", "spread (share of all nodes reached)", { x: 323, y: 393, "text-anchor": "middle" });
  add(chart, "text", "fairness", { transform: "translate(11 185) rotate(-90)", "text-anchor": "middle" });
  for (const [name, point] of others) {
    const across = x(point.spread), down = y(point.fairness), flip = across > 480;
    add(chart, "rect", "", { class: "comparison", x: across - 5, y: down - 5, width: 10, height: 10 }).onclick = () => show(point);
    add(chart, "text", name, { x: across + (flip ? -13 : 13), y: down + 4, "text-anchor": flip ? "end" : "start" });
  }
  for (const point of run.front) {
    add(chart, "circle", "", { class: "point", cx: x(point.spread), cy: y(point.fairness), r: 5 }).onclick = () => show(point);
  }
  add(chart, "circle", "", { id: "ring", r: 9 });
}

function show(point) {
  chosen = point;
  $("#ring").setAttribute("cx", x(point.spread));
  $("#ring").setAttribute("cy", y(point.fairness));
  $("#choices").replaceChildren();
  for (const [name, other] of named()) {
    add($("#choices"), "button", name, { "aria-pressed": other === point }).onclick = () => show(other);
  }
  const at = run.front.indexOf(point);
  const names = named().filter(([, other]) => other === point).map(([name]) => name);
  $("#name").textContent = [at < 0 ? "For comparison" : `Point ${at} of the front`, ...names].join(" · ");
  $("#seeds").replaceChildren();
  for (const seed of point.seeds) add($("#seeds"), "li", seed);

  const total = point.spread * record.network.nodes;
  const rows = groups.map(([name, size, due]) => ({ name, size, due, reach: point.reach[name], share: point.reach[name] / total }));
  const worst = rows.reduce((least, row) => (row.share / row.due < least.share / least.due ? row : least));
  const price = 1 - point.spread / run.front[0].spread;
  const facts = {
    spread: `${score(point.spread, point.spread_error)} (${total.toFixed(1)} nodes expected)`,
    fairness: score(point.fairness, point.fairness_error),
    "worst served": `${worst.name}, with ${percent(worst.share / worst.due)} of its due`,
    [at < 0 ? "against the front" : "price of fairness"]:
      `${percent(Math.abs(price))} ${price < 0 ? "more" : "less"} spread than the widest-reaching point`,
  };
  $("#facts").replaceChildren();
  for (const [name, value] of Object.entries(facts)) {
    add($("#facts"), "dt", name);
    add($("#facts"), "dd", value);
  }
  showGroups(rows, worst);
}

function showGroups(rows, worst) {
  const longest = rows.reduce((most, row) => Math.max(most, row.share, row.due), 0), body = $("#groups tbody");
  body.replaceChildren();
  for (const row of rows) {
    const line = add(body, "tr", "", row === worst ? { class: "worst" } : {});
    for (const cell of [row.name, row.size, row.reach.toFixed(1), percent(row.share), percent(row.due)]) add(line, "td", cell);
    const track = add(add(line, "td"), "div", "", { class: "track" });
    add(track, "div").style.width = percent(row.share / longest);
    add(track, "div", "", { class: "due" }).style.left = percent(row.due / longest);
  }
}

function showRun() {
  const share = Math.floor(1000 * run.certified_share) / 10;
  $("#certificate").textContent =
    run.certified_share === null ? "" : `The best spread on this front is at least ${share}% of the optimum.`;
  drawChart();
  show(run.front[run.choices.min_fairness ?? run.choices.knee]);
}

record.runs.forEach((other, at) => {
  add($("#run"), "option", `run ${other.run} (hypervolume ${other.hypervolume.toFixed(4)})`, { value: at }).selected = other === run;
});
$("#run").hidden = record.runs.length === 1;
$("#run").onchange = (event) => {
  run = record.runs[event.target.value];
  showRun();
};
$("#zoom").onchange = () => {
  drawChart();
  show(chosen);
};
document.onkeydown = (event) => {
  const step = { ArrowLeft: 1, ArrowRight: -1 }[event.key];
  const next = step && event.target.id !== "run" && run.front[run.front.indexOf(chosen) + step];
  if (next) show(next);
};
showRun();
