// Reach against p, and against time.

// `ticks` are pairs of a value and its text, one for each place in a line. A line is its name, colour and values.
function drawLines(selector, ticks, lines, xTitle, yTitle, ceiling) {
  const [chart, width, height] = canvas(selector, (wide) => Math.round(Math.max(0.55 * wide, 260)));
  const box = { left: 58, right: width - 24, top: 8, bottom: height - 40 }, [first, last] = [ticks[0][0], ticks.at(-1)[0]];
  const x = (value) => box.left + ((value - first) / (last - first || 1)) * (box.right - box.left), every = Math.ceil((60 * ticks.length) / (box.right - box.left));
  x.ticks = ticks.filter((_, at) => at % every === 0).map(([value, text]) => [x(value), text]);
  const y = scale([0, ...lines.flatMap(([, , values]) => values)], box.bottom, box.top, 6, ceiling);
  drawAxes(chart, box, x, y, xTitle, yTitle);
  for (const [name, colour, values, dashes = "none"] of lines) {
    const d = values.map((value, at) => `${at ? "L" : "M"}${x(ticks[at][0])} ${y(value)}`).join("");
    add(add(chart, "path", "", { class: "curve", d, stroke: colour, "stroke-dasharray": dashes }), "title", name);
  }
  lines.slice(0, lines.length > 3 ? 0 : 3).forEach(([name, colour, , dashes = "none"], row) => {
    add(chart, "path", "", { class: "curve", d: `M${box.left + 10} ${20 + 16 * row}h22`, stroke: colour, "stroke-dasharray": dashes });
    add(chart, "text", name, { class: "label", x: box.left + 38, y: 24 + 16 * row });
  });
}

function drawByP(point) {
  const reach = (one) => one.by_p.map(({ spread }) => spread * data.whole), random = data.comparisons.find(([name]) => name === "random");
  const best = data.best_by_p.map((spread, at) => Math.max(spread * data.whole, ...[point, ...run.front].map((one) => reach(one)[at])));
  const lines = [["the most found at each p", "#1d2329", best, "5 4"], ["this team", COLOURS[0], reach(point)]];
  if (random) lines.push(["a random team", "#8a939b", reach(random[1])]);
  drawLines("#by-p", point.by_p.map(({ p }) => [Math.log(p), Number(p.toPrecision(2))]), lines, "p", "reached", data.whole);
}

function drawOverTime(point, [, first, end]) {
  const reach = point.account?.over_time;
  $("#timed").hidden = !reach;
  if (!reach) return;
  const lines = groups.slice(first, end).map(({ name, size }, at) => [name, colourOf(at), reach.map((row) => row[first + at] / size)]).filter(([, , parts]) => parts.at(-1) > 0);
  drawLines("#over-time", data.times, lines, "time since the start", "part of the group reached", 1);
  const halfway = lines.map(([name, , parts]) => [name, parts.findIndex((part) => part >= parts.at(-1) / 2)]).sort((a, b) => b[1] - a[1]);
  $("#late").textContent = "Colours are as in the table of groups. Latest to hear, with the time by which half of those reached have heard: " +
    `${halfway.slice(0, 3).map(([name, at]) => `${name} (${data.times[at][1]})`).join(", ")}.`;
}
