// Users' text only ever enters the page through textContent.
const data = JSON.parse(document.getElementById("data").textContent);
const $ = (selector) => document.querySelector(selector);
const people = new Map(data.members.map(([node, id, site]) => [node, { id, site }])), names = new Map(data.names);
const shownAs = (id) => (names.get(id) && names.get(id) !== id ? `${names.get(id)} (${id})` : id);
const nameOf = (node) => shownAs(people.get(node).id);
const groups = data.groups.map(([name, size, due]) => ({ name, size, due }));

function add(parent, tag, text = "", attributes = {}) {
  const element = document.createElementNS(tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI, tag);
  element.textContent = text;
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return parent.appendChild(element);
}

function emptied(selector) {
  $(selector).replaceChildren();
  return $(selector);
}

function addRow(body, cells, attributes = {}) {
  const line = add(body, "tr", "", attributes);
  for (const cell of cells) {
    const box = add(line, "td", Array.isArray(cell) ? "" : cell);
    // A line breaks between the items of a list before it breaks within one.
    if (Array.isArray(cell)) cell.forEach((item, at) => box.append(add(box, "span", item + (at < cell.length - 1 ? "," : "")), " "));
  }
  return line;
}

// A picture is as many units wide as it has pixels, so that its text keeps its size on a phone.
function canvas(selector, heightFor) {
  const svg = emptied(selector), width = Math.max(svg.parentNode.clientWidth, 260), height = heightFor(width);
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  return [svg, width, height];
}

// Returns a function that writes a text beside a spot if it finds a free place there, and says whether it did.
function labeller(svg, width, height, taken) {
  const free = (box) => box[0] >= 0 && box[1] >= 0 && box[2] <= width && box[3] <= height &&
    taken.every((other) => box[0] > other[2] || box[2] < other[0] || box[1] > other[3] || box[3] < other[1]);
  return (text, x, y, gap) => {
    const label = add(svg, "text", text, { class: "label" }), length = label.getComputedTextLength(), near = 0.75 * gap;
    const corners = [[gap, -6], [-gap - length, -6], [-length / 2, -gap - 12], [-length / 2, gap], [near, -near - 12],
      [near, near], [-near - length, -near - 12], [-near - length, near]];
    const box = corners.map(([dx, dy]) => [x + dx, y + dy, x + dx + length, y + dy + 12]).find(free);
    if (!box) return label.remove();
    taken.push(box);
    label.setAttribute("x", box[0]);
    label.setAttribute("y", box[3] - 2);
    return true;
  };
}

// Figures have only the digits that their errors allow, by the rules of `digits.py`.
const percent = (part) => `${(100 * part).toFixed(1)}%`;
const decimals = (error, most) => (error ? Math.min(-Math.floor(Math.log10(error / 2)), most) : most);

function written(value, places) {
  const rounded = places < 0 ? Math.round(value * 10 ** places) / 10 ** places : value;
  return rounded.toLocaleString("en", { minimumFractionDigits: Math.max(places, 0), maximumFractionDigits: Math.max(places, 0) });
}

function withError(value, error, most) {
  const places = decimals(error, most);
  return written(value, places) + (error >= 0.5 * 10 ** -places ? ` ± ${written(error, places)}` : "");
}

function number(value, error) {
  if (value < 1) return written(value, value < 0.005 ? 0 : decimals(error, 2));
  return written(value, Math.max(decimals(2 * error, Number(value < 100)), -Math.floor(Math.log10(value)))).replace(/\.0$/, "");
}

const score = (value, error) => withError(value, error, 4);
const amount = (value, error) => (error >= 0.005 ? withError(value, error, 2) : number(value));
const groupError = (point, reach) => point.spread_error && (point.spread_error / point.spread) * Math.sqrt(point.spread * data.whole * reach);
const groupsOf = (node) => data.groups_of[node];
