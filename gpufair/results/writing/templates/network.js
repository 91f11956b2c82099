// The network, node by node or as a summary by group. A group has a shape as well as a colour.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#999933", "#882255"];
const SIDES = [16, 4, 3, -4, -3];  // A negative one is turned by half a side.

function outline(corners, x, y, radius, turned = false, inner = 1) {
  const spots = Array.from({ length: corners }, (_, at) => {
    const angle = (2 * Math.PI * (at + turned / 2)) / corners, reach = radius * (at % 2 ? inner : 1);
    return `${(x + reach * Math.sin(angle)).toFixed(1)} ${(y - reach * Math.cos(angle)).toFixed(1)}`;
  });
  return `M${spots.join("L")}Z`;
}

// `place` is a group's place within its attribute, or -1 for none.
const colourOf = (place) => (place < 0 ? "#8a939b" : COLOURS[place % COLOURS.length]);

function markOf(place, x, y, radius) {
  const sides = SIDES[Math.max(place, 0) % SIDES.length];
  return outline(Math.abs(sides), x, y, radius * (sides === 16 ? 1 : 1.3), sides < 0);
}

function drawNodes(point, [, first, end], numbers) {
  const { places, edges, all_edges: allEdges } = data.drawing;
  const [svg, width, height] = canvas("#network", (wide) => Math.round(wide < 450 ? 1.15 * wide : 0.9 * wide));
  const spots = places.map(([x, y]) => [16 + (x * (width - 32)) / 1000, 16 + (y * (height - 32)) / 1000]);
  const at = (node) => spots[node].map((value) => value.toFixed(1)).join(" ");
  const lines = edges.map((node, place) => (place % 2 ? "L" : "M") + at(node)).join("");
  add(svg, "path", "", { class: "edges", d: lines, "stroke-width": edges.length > 2000 ? 0.25 : 0.7, opacity: edges.length > 2000 ? 0.3 : 0.4 });
  const chances = point.account?.chances ? atob(point.account.chances) : null;
  const radius = Math.min(Math.max(width / Math.sqrt(places.length) / 5.5, 1.7), 8);
  const placeOf = (node) => (groupsOf(node).find((group) => first <= group && group < end) ?? first - 1) - first;
  const describe = (node, more) => [...groupsOf(node).map((group) => groups[group].name), more].join("\n");
  spots.forEach(([x, y], node) => {
    const place = placeOf(node), chance = chances ? chances.charCodeAt(node) / 255 : 0, colour = colourOf(place);
    const fill = `color-mix(in srgb, ${colour} ${Math.round(100 * chance)}%, white)`;
    const mark = add(svg, "path", "", { class: "node", d: markOf(place, x, y, radius), fill, stroke: colour, "stroke-width": Math.min(radius / 5, 1.2) });
    add(mark, "title", describe(node, chances ? `reached with chance ${percent(chance)}` : ""));
  });
  const size = Math.min(Math.max(1.9 * radius, 8), 13);
  for (const node of point.seeds) {
    const star = add(svg, "path", "", { class: "seed", d: outline(10, ...spots[node], size, false, 0.5), fill: colourOf(placeOf(node)) });
    add(star, "title", describe(node, nameOf(node)));
  }
  const label = labeller(svg, width, height, point.seeds.map((node) => [-0.6, -0.6, 0.6, 0.6].map((side, k) => spots[node][k % 2] + side * size)));
  let crowded = false;
  for (const node of point.seeds.slice(0, 200)) {
    const { id } = people.get(node), whole = names.get(id) || id, name = whole.length > 22 ? `${whole.slice(0, 20)}…` : whole;
    if (label(name, ...spots[node], size) || !numbers.has(node)) continue;
    crowded = true;
    label(`#${numbers.get(node)}`, ...spots[node], size);
  }
  $("#key").textContent = "Stars are the team. The fuller a mark, the likelier that person is to be reached. Colour and shape give their group, as in the table of groups." +
    (crowded ? " Where a name has no room, # gives the member's row in the table." : "") +
    (allEdges > edges.length / 2 ? ` ${number(edges.length / 2)} of the ${number(allEdges)} ties are drawn.` : "");
}

function drawGroups(point, [, first, end, summary]) {
  // The layout's places are moved onto a grid, where no two labels can collide.
  const count = summary.groups.length, room = Math.max($("#network").parentNode.clientWidth, 260);
  const columns = Math.min(Math.floor(room / 105), Math.ceil(Math.sqrt(1.3 * count)), count), pitch = Math.min(room / columns, 170) + 12;
  const [svg, width] = canvas("#network", () => Math.ceil(count / columns) * pitch + 6);
  const order = summary.places.map((_, at) => at).sort((a, b) => summary.places[a][1] - summary.places[b][1]), spots = [];
  for (let row = 0; row * columns < count; row++) {
    const line = order.slice(row * columns, (row + 1) * columns).sort((a, b) => summary.places[a][0] - summary.places[b][0]);
    line.forEach((at, column) => (spots[at] = [(width * (column + 0.5)) / line.length, (row + 0.5) * pitch - 16]));
  }
  for (const [one, other, strength] of summary.ties) {
    const [[x1, y1], [x2, y2]] = [spots[one], spots[other]], bend = `${(x1 + x2) / 2 + (y2 - y1) / 7} ${(y1 + y2) / 2 - (x2 - x1) / 7}`;
    add(svg, "path", "", { class: "edges", d: `M${x1} ${y1}Q${bend} ${x2} ${y2}`, "stroke-width": 0.4 + 3 * strength, opacity: 0.22 });
  }
  const largest = Math.max(...summary.groups.map((group) => groups[group].size));
  summary.groups.forEach((group, at) => {
    const { name, size } = groups[group], [x, y] = spots[at], colour = colourOf(group - first), share = size ? point.reach[group] / size : 0;
    const radius = Math.max((pitch / 2 - 26) * Math.sqrt(size / largest), 5), seeds = point.seeds.filter((node) => groupsOf(node).includes(group));
    const disc = add(svg, "circle", "", { class: "node", cx: x, cy: y, r: radius, fill: "#fff", stroke: colour, "stroke-width": 1.5 });
    add(disc, "title", `${name}\n${number(point.reach[group])} of ${amount(size)} reached\nmembers: ${seeds.map(nameOf).join(", ") || "none"}`);
    add(svg, "circle", "", { cx: x, cy: y, r: radius * Math.sqrt(share), fill: colour, "pointer-events": "none" });
    const most = Math.floor(width / columns / 6.5), lines = [name.length > most ? `${name.slice(0, most - 1)}…` : name, percent(share) + (seeds.length ? `, ★ ${seeds.length}` : "")];
    lines.forEach((text, line) => add(svg, "text", text, { class: "label", x, y: y + radius + 13 + 13 * line, "text-anchor": "middle" }));
  });
  $("#key").textContent = `Too large to draw person by person. Each ring is ${count < end - first ? `one of the ${count} largest groups` : "a group"}, ` +
    "and the disc inside is the part of it that is reached. ★ counts its members of the team, and lines are the strongest ties between groups.";
}
