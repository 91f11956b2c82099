// What is picked, and the controls that change it.
const NAMES = { recommended: "recommended", min_fairness: `fairness ≥ ${data.min_fairness}`, widest: "widest reach", knee: "knee", fairest: "fairest" };
let run = data.runs.reduce((best, other) => (other.hypervolume > best.hypervolume ? other : best));
let chosen, buttons, drawnWidth;

const firstOf = ({ front, choices }) => front[choices.min_fairness ?? choices.recommended ?? choices.knee];
const summarised = firstOf(run);

function named() {
  const own = data.explaining ? run.front.slice(0, 20).map((point, at) => [`set ${at + 1}`, point])
    : Object.keys(NAMES).filter((name) => Number.isInteger(run.choices[name])).map((name) => [NAMES[name], run.front[run.choices[name]]]);
  // A point that has several names gets one button, under the first.
  return [...own.filter(([, point], at) => own.findIndex(([, other]) => other === point) === at), ...data.comparisons];
}

function show(point) {
  chosen = point;
  ring(point);
  for (const [button, other] of buttons) button.setAttribute("aria-pressed", other === point);
  const at = run.front.indexOf(point), names = named().filter(([, other]) => other === point).map(([name]) => name);
  const title = at < 0 ? "For comparison" : data.explaining ? `Set ${at + 1}` : run.front.length > 1 ? `Point ${at} of the front` : "The one best team found";
  $("#name").textContent = [title, ...(data.explaining && at >= 0 ? [] : names)].join(" · ");
  const attribute = data.attributes[$("#attribute").value], numbers = showSeeds(point);
  showFacts(point, run.front);
  showGroups(point, attribute);
  $("#other").hidden = point === summarised;
  for (const paragraph of document.querySelectorAll(".of-first:not(#notes *)")) paragraph.hidden = point !== summarised && !(data.doubted && paragraph.matches("h1 + p"));
  $("#drawn").hidden = !point.seeds;
  if ($("#by-p")) drawByP(point);
  if (data.times) drawOverTime(point, attribute);
  if (point.seeds) (data.drawing ? drawNodes : drawGroups)(point, attribute, numbers);
}

function redraw(point = chosen) {
  drawnWidth = document.body.clientWidth;
  $("#trade").hidden = run.front.length === 1;
  drawChart(run.front, boundOf(run), $("#zoom").checked ? [] : data.comparisons, show);
  show(point);
}

// A bound that is far from the front, or that is everyone, tells a reader nothing.
const TELLING = 0.5;
const boundOf = (run) => (run.front.length > 1 && run.certified_hypervolume >= TELLING ? run.front_bound : []);

function showRun() {
  const sure = run.confidence ? `, with ${100 * run.confidence}% confidence` : "", lines = [];
  if (run.certified_share >= TELLING) lines.push(`The best spread on this front is at least ${Math.floor(1000 * run.certified_share) / 10}% of the optimum${sure}.`);
  if (run.fairness_bound < 1 && run.front.at(-1).fairness >= TELLING * run.fairness_bound) lines.push(`No allowed set reaches more than ${Math.ceil(1e4 * run.fairness_bound) / 100}% of its worst-served group.`);
  if (boundOf(run).length) lines.push(`The front covers ${Math.floor(100 * run.certified_hypervolume)}% of the area under the dashed line.`);
  if (data.guessed && lines.length) lines.push("That proof is about the guessed networks.");
  $("#fenced").hidden = !boundOf(run).length;
  $("#certificate").textContent = lines.join(" ");
  $("#hollow").hidden = !run.front.some((point) => point.levels_down);
  const bar = emptied("#choices");
  buttons = named().map(([name, point]) => [Object.assign(add(bar, "button", name), { onclick: () => show(point) }), point]);
  redraw(firstOf(run));
}

data.runs.forEach((other, at) => {
  add($("#run"), "option", `run ${other.run} (hypervolume ${other.hypervolume.toFixed(4)})`, { value: at }).selected = other === run;
});
data.attributes.forEach(([name], at) => add($("#attribute"), "option", `by ${name}`, { value: at }));
$("#run").hidden = data.runs.length === 1;
$("#attribute").hidden = data.attributes.length === 1;
$("#run").onchange = (event) => {
  run = data.runs[event.target.value];
  showRun();
};
$("#attribute").onchange = $("#zoom").onchange = $("#method").ontoggle = () => redraw();
$("#download").onclick = () => download(chosen);
$("#back").onclick = () => {
  run = data.runs.find(({ front }) => front.includes(summarised));
  $("#run").value = data.runs.indexOf(run);
  showRun();
};
// Paper cannot be unfolded, so the method is printed too, on a sheet of its own.
window.onbeforeprint = () => {
  const wasOpen = $("#method").open;
  window.onafterprint = () => ($("#method").open = wasOpen);
  $("#method").open = true;
  redraw();
};
window.onresize = () => document.body.clientWidth === drawnWidth || redraw();
document.onkeydown = (event) => {
  const step = { ArrowLeft: 1, ArrowRight: -1 }[event.key], at = run.front.indexOf(chosen);
  const next = step && $("#method").open && !event.target.closest("select") && run.front[at < 0 ? 0 : at + step];
  if (next) show(next);
};
if (data.curve.length) showCurve();
showRun();
