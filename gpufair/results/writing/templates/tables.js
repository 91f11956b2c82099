// What is said of the picked point.
function shares(point, [, first, end]) {
  const total = point.reach.slice(first, end).reduce((sum, reach) => sum + reach, 0) || 1;
  return groups.slice(first, end).map((group, at) => ({ ...group, hub: data.hubs[first + at], range: point.account?.ranges[first + at] ?? "", reach: point.reach[first + at], share: point.reach[first + at] / total }));
}

const worstOf = (rows) => rows.filter((row) => row.due).reduce((least, row) => (row.share / row.due < least.share / least.due ? row : least));

function showFacts(point, front) {
  const worst = worstOf(data.attributes.flatMap((attribute) => shares(point, attribute)));
  const price = 1 - point.spread / (front[0].spread || 1), facts = emptied("#facts");
  const against = data.explaining ? "the first set" : "the widest-reaching point";
  const rows = [
    ["spread", `${score(point.spread, point.spread_error)} (${number(point.spread * data.whole, point.spread_error * data.whole)} of ${amount(data.whole)} expected)`],
    ["fairness", score(point.fairness, point.fairness_error)],
    ["worst served", `${worst.hub ? `the group around ${worst.hub}` : worst.name}, with ${percent(worst.reach / worst.size)} of it reached`],
    [front.includes(point) && !data.explaining ? "price of fairness" : "in comparison", `${percent(Math.abs(price))} ${price < 0 ? "more" : "less"} spread than ${against}`],
  ];
  if (point.cost !== undefined) rows.push(["cost", point.cost.toLocaleString("en")]);
  if (point.levels_down) rows.push(["levels down", "another point reaches more of every group"]);
  for (const [name, value] of rows) {
    add(facts, "dt", name);
    add(facts, "dd", value);
  }
  const [name, best] = data.comparisons.find(([other]) => other === data.best_comparison) ?? [];
  const change = best?.spread ? point.spread / best.spread - 1 : 0;
  $("#gain").textContent = !best || best === point ? "" : !best.spread ? `Nobody is reached by ${name}.` : String(best.seeds) === String(point.seeds) ? `This is also the choice of ${name}.` : `Against ${name}, the best of the comparisons, this set reaches ${percent(Math.abs(change))} ` +
    `${change < 0 ? "less" : "more"}, with fairness ${point.fairness.toFixed(3)} in place of ${best.fairness.toFixed(3)}.`;
}

function addBar(line, part) {
  const track = add(add(line, "td"), "div", "", { class: "track" });
  add(track, "div").style.width = percent(part);
  return track;
}

function showGroups(point, attribute) {
  const rows = shares(point, attribute), worst = worstOf(rows), body = emptied("#groups tbody");
  const total = rows.reduce((sum, row) => sum + row.reach, 0), part = (row, reach) => (row.size ? Math.min(reach / row.size, 1) : 0);
  const longest = Math.max(...rows.flatMap((row) => [part(row, row.reach), part(row, row.due * total)])) || 1;
  const isUneven = worst.share < 0.999 * worst.due;
  rows.forEach((row, place) => {
    const cells = row.size ? [row.name, amount(row.size), number(row.reach, groupError(point, row.reach)), percent(part(row, row.reach)), row.range] : [row.name, "", "", "not counted", ""];
    const line = addRow(body, cells, row === worst && isUneven ? { class: "worst" } : {});
    const icon = add(line.firstChild, "svg", "", { viewBox: "0 0 14 12", "aria-hidden": true });
    add(icon, "path", "", { d: markOf(data.drawing ? place : 0, 7, 6, 4.5), fill: colourOf(place) });
    line.firstChild.prepend(icon);
    add(addBar(line, part(row, row.reach) / longest), "div", "", { class: "due" }).style.left = percent(part(row, row.due * total) / longest);
  });
}

const collator = new Intl.Collator("en", { numeric: true });
const shownAs = (label) => (names.get(label) ? `${names.get(label)} (${label})` : label);

// Each member's node, cells and account: by the quota's column if there is one, and then the most missed first.
function members(point) {
  const rows = point.seeds.map((node, at) => [node, people.get(node), point.account?.by_seed[at]]);
  const where = ([, cells]) => (data.place === null ? "" : cells[data.place]), adds = ([, , told]) => told?.[0] ?? 0;
  return rows.sort((a, b) => collator.compare(where(a), where(b)) || adds(b) - adds(a));
}

// Returns each seed's row in the table.
function showSeeds(point) {
  const rows = members(point), body = emptied("#by-seed tbody"), head = add(emptied("#by-seed thead"), "tr");
  const depends = rows.some(([, , told]) => told?.[4].length);
  for (const name of [data.header[data.place] ?? "", "member", "groups", "adds", "mostly in", "stand-ins", ...(depends ? ["depends on"] : [])]) add(head, "th", name);
  rows.forEach(([node, cells, told], row) => {
    const [loss, error, losses, substitutes, partners] = told ?? [];
    const why = !told ? ["", "", ""] : [amount(loss, error), losses.filter(([, lost], place) => lost >= 0.005 && (!place || lost >= 0.25 * loss)).map(([group, lost]) => `${groups[group].name} (${number(lost, error)})`),
      substitutes.map(([label, gain]) => `${shownAs(label)}: ${number(gain, error)}`), ...(depends ? [partners] : [])];
    const goesOn = data.place !== null && rows[row - 1]?.[1][data.place] === cells[data.place];
    const first = data.place === null ? `#${row + 1}` : goesOn ? "" : cells[data.place];
    addRow(body, [first, data.labels[node], groupsOf(node).map((group) => groups[group].name), ...why], goesOn ? { class: "goes-on" } : {});
  });
  return new Map(data.place === null ? rows.map(([node], row) => [node, row + 1]) : []);
}

function showDetails(point) {
  const account = point.account;
  $("#details").hidden = !account;
  $("#unexplained").hidden = Boolean(account);
  if (!account) return;
  const least = groups.map((group, at) => [group.name, point.reach[at] / group.size]).filter(([, part]) => part < 0.9995).sort((a, b) => a[1] - b[1]);
  const missed = least.slice(0, 5).map(([name, chance]) => `${name} (${percent(chance)})`).join(", ");
  $("#missed").textContent = account.missed.join(" ") || (missed ? `With their chances of being reached: ${missed}.` : "Nobody.");
  $("#hops").textContent = account.by_hop.map((reach, hop) => `${hop}: ${number(reach, account.by_hop_error?.[hop])}`).join(" · ");
  const body = emptied("#sensitivity tbody"), assumed = [point.spread, point.spread_error, point.fairness, point.fairness_error];
  for (const [name, [spread, error, ...fairness]] of [["half", account.sensitivity[0]], ["as assumed", assumed], ["twice", account.sensitivity[1]]]) {
    addRow(body, [name, amount(spread * data.whole, error * data.whole), score(...fairness)]);
  }
}

function showCurve() {
  const most = Math.max(...data.curve.map(([, spread]) => spread));
  for (const [size, spread, fairness] of data.curve) addBar(addRow($("#curve tbody"), [size, amount(spread * data.whole), score(fairness)]), spread / most);
}

// As `results/roster.py` writes it. What a spreadsheet would take for a formula is guarded.
function download(point) {
  const guarded = (text) => (/^(\s*[-=+@]|[\t\r\n])/.test(text) && !/^-?[0-9]+$/.test(text) ? `'${text}` : text);
  const rows = members(point).map(([, cells, told]) => {
    const others = told?.[3].map(([label]) => label) ?? [], called = data.names ? [others.map((label) => names.get(label)).join("; ")] : [];
    return [...cells, told ? String(Number(told[0].toPrecision(3))) : "", others.join("; "), ...called];
  });
  const header = [...data.header, "adds", "stand_ins", ...(data.names ? ["stand_in_names"] : [])];
  const lines = [header, ...rows].map((cells) => `${cells.map((cell) => `"${guarded(cell).replaceAll('"', '""')}"`).join(",")}\r\n`);
  const link = Object.assign(document.createElement("a"), { download: "team.csv", href: URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" })) });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
