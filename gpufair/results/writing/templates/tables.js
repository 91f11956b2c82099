// What is said of the picked point.
function shares(point, [, first, end]) {
  const total = point.reach.slice(first, end).reduce((sum, reach) => sum + reach, 0) || 1;
  return groups.slice(first, end).map((group, at) => ({ ...group, range: (!data.doubted && point.account?.ranges[first + at]) || "", reach: point.reach[first + at], share: point.reach[first + at] / total }));
}

const worstOf = (rows) => rows.filter((row) => row.due).reduce((least, row) => (row.share / row.due < least.share / least.due ? row : least));

function showFacts(point, front) {
  const worst = worstOf(data.attributes.flatMap((attribute) => shares(point, attribute)));
  const facts = emptied("#facts");
  const rows = [
    ["spread", `${score(point.spread, point.spread_error)} (${number(point.spread * data.whole, point.spread_error * data.whole)} of ${amount(data.whole)} expected)`],
    ["fairness", score(point.fairness, point.fairness_error)],
    ["worst served", `${worst.name}, with ${percent(worst.reach / worst.size)} of it reached`],
  ];
  if (front.includes(point) && point !== front[0] && !data.doubted) {
    // A difference is claimed only beyond two standard errors, as in the summary.
    const gap = front[0].spread - point.spread, noise = 2 * Math.hypot(point.spread_error ?? 0, front[0].spread_error ?? 0);
    const how = Math.abs(gap) <= noise ? "about the same spread as" : `${percent(Math.abs(gap) / (front[0].spread || 1))} ${gap < 0 ? "more" : "less"} spread than`;
    rows.push(data.explaining ? ["in comparison", `${how} the first set`] : ["price of fairness", `${how} the widest-reaching point`]);
  }
  if (point.cost !== undefined) rows.push(["cost", point.cost.toLocaleString("en")]);
  if (point.levels_down) rows.push(["levels down", "another point reaches more of every group"]);
  for (const [name, value] of rows) {
    add(facts, "dt", name);
    add(facts, "dd", value);
  }
}

function addBar(line, part) {
  const track = add(add(line, "td"), "div", "", { class: "track" });
  add(track, "div").style.width = percent(part);
  return track;
}

// An attribute's name heads its column, and is not repeated in each row.
const headingOf = ([name, first]) => (groups[first].name.startsWith(`${name} `) ? name : "group");
const under = (heading, name) => (name.startsWith(`${heading} `) ? name.slice(heading.length + 1) : name);

function showGroups(point, attribute) {
  const rows = shares(point, attribute), worst = worstOf(rows), body = emptied("#groups tbody");
  const total = rows.reduce((sum, row) => sum + row.reach, 0), part = (row, reach) => (row.size ? Math.min(reach / row.size, 1) : 0);
  const longest = Math.max(...rows.flatMap((row) => [part(row, row.reach), part(row, row.due * total)])) || 1;
  const isUneven = worst.share < 0.999 * worst.due;
  $("#groups th").textContent = headingOf(attribute);
  rows.forEach((row, place) => {
    const name = under(headingOf(attribute), row.name);
    const cells = row.size ? [name, amount(row.size), number(row.reach, groupError(point, row.reach)), percent(part(row, row.reach)), row.range] : [name, "", "", "not counted", ""];
    const line = addRow(body, cells, row === worst && isUneven ? { class: "worst" } : {});
    const icon = add(line.firstChild, "svg", "", { viewBox: "0 0 14 12", "aria-hidden": true });
    add(icon, "path", "", { d: markOf(data.drawing ? place : 0, 7, 6, 4.5), fill: colourOf(place) });
    line.firstChild.prepend(icon);
    add(addBar(line, part(row, row.reach) / longest), "div", "", { class: "due" }).style.left = percent(part(row, row.due * total) / longest);
  });
}

const collator = new Intl.Collator("en", { numeric: true });

// The members, by the quota's column if there is one, and then those who add most first.
function members(point) {
  const rows = (point.seeds ?? []).map((node, at) => {
    const [adds, error, standIns = [], partners = []] = point.account?.by_seed[at] ?? [];
    return { node, ...people.get(node), groups: groupsOf(node).map((group) => groups[group].name), adds, error, standIns, partners };
  });
  return rows.sort((a, b) => collator.compare(a.site, b.site) || b.adds - a.adds);
}

// Returns each member's row in the table.
function showSeeds(point) {
  const rows = members(point), body = emptied("#by-seed tbody"), head = add(emptied("#by-seed thead"), "tr");
  const depends = rows.some((one) => one.partners.length), heading = data.attributes.length > 1 ? "groups" : headingOf(data.attributes[0]);
  $("#by-seed").hidden = $("#download").hidden = !point.seeds;
  $("#unnamed").hidden = Boolean(point.seeds);
  $("#explained").hidden = !point.account;
  $("#unexplained").hidden = !point.seeds || Boolean(point.account);
  for (const name of [data.site_column ?? "", "member", heading, "adds", "stand-ins", ...(depends ? ["depends on"] : [])]) add(head, "th", name);
  rows.forEach((one, row) => {
    const why = point.account ? [number(one.adds, one.error), one.standIns.length ? one.standIns.map(shownAs) : "none found"] : ["", ""];
    const goesOn = data.site_column && rows[row - 1]?.site === one.site;
    const first = !data.site_column ? `#${row + 1}` : goesOn ? "" : one.site;
    addRow(body, [first, shownAs(one.id), one.groups.map((name) => under(heading, name)), ...why, ...(depends ? [one.partners.map(shownAs)] : [])], goesOn ? { class: "goes-on" } : {});
  });
  return new Map(data.site_column ? [] : rows.map(({ node }, row) => [node, row + 1]));
}

function showCurve() {
  const most = Math.max(...data.curve.map(([, spread]) => spread));
  for (const [size, spread, fairness] of data.curve) addBar(addRow($("#curve tbody"), [size, amount(spread * data.whole), score(fairness)]), spread / most);
}

// The table's columns, under the headings of team.csv. What a spreadsheet would take for a formula is guarded.
function download(point) {
  const guarded = (text) => (/^(\s*[-=+@]|[\t\r\n])/.test(text) && !/^-?[0-9]+$/.test(text) ? `'${text}` : text);
  const team = members(point), columns = [
    ["node", (one) => one.id],
    [data.name_column, (one) => names.get(one.id)],
    [data.site_column, (one) => one.site],
    ["groups", (one) => one.groups.join("; ")],
    ["adds", (one) => (point.account ? String(Number(one.adds.toPrecision(3))) : "")],
    ["stand_ins", (one) => one.standIns.join("; ")],
    [data.name_column && "stand_in_names", (one) => one.standIns.map((id) => names.get(id)).join("; ")],
    [team.some((one) => one.partners.length) && "depends_on", (one) => one.partners.map(shownAs).join("; ")],
  ].filter(([heading]) => heading);
  const header = columns.map(([heading]) => heading), rows = team.map((one) => columns.map(([, cell]) => cell(one)));
  const lines = [header, ...rows].map((cells) => `${cells.map((cell) => `"${guarded(cell).replaceAll('"', '""')}"`).join(",")}\r\n`);
  const link = Object.assign(document.createElement("a"), { download: "members.csv", href: URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" })) });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
