// What is said of the picked point.
function shares(point, [, first, end]) {
  const total = point.reach.slice(first, end).reduce((sum, reach) => sum + reach, 0) || 1;
  return groups.slice(first, end).map((group, at) => ({ ...group, reach: point.reach[first + at], share: point.reach[first + at] / total }));
}

const worstOf = (rows) => rows.filter((row) => row.due).reduce((least, row) => (row.share / row.due < least.share / least.due ? row : least));

function showFacts(point, front) {
  const worst = worstOf(data.attributes.flatMap((attribute) => shares(point, attribute)));
  const price = 1 - point.spread / (front[0].spread || 1), facts = emptied("#facts");
  const against = data.explaining ? "the first set" : "the widest-reaching point";
  const rows = [
    ["spread", `${score(point.spread, point.spread_error)} (${number(point.spread * data.whole, point.spread_error * data.whole)} of ${amount(data.whole)} expected)`],
    ["fairness", score(point.fairness, point.fairness_error)],
    ["worst served", `${worst.name}, with ${percent(worst.reach / worst.size)} of it reached`],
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
    const cells = row.size ? [row.name, amount(row.size), number(row.reach, groupError(point, row.reach)), percent(part(row, row.reach))] : [row.name, "", "", "not counted"];
    const line = addRow(body, cells, row === worst && isUneven ? { class: "worst" } : {});
    const icon = add(line.firstChild, "svg", "", { viewBox: "0 0 14 12", "aria-hidden": true });
    add(icon, "path", "", { d: markOf(data.drawing ? place : 0, 7, 6, 4.5), fill: colourOf(place) });
    line.firstChild.prepend(icon);
    add(addBar(line, part(row, row.reach) / longest), "div", "", { class: "due" }).style.left = percent(part(row, row.due * total) / longest);
  });
}

// Returns each seed's row in the table, which has the most missed first.
function showSeeds(point) {
  const list = emptied("#seeds"), body = emptied("#by-seed tbody"), told = point.account?.by_seed;
  for (const node of point.seeds) add(list, "li", data.labels[node]);
  const order = point.seeds.map((_, at) => at).sort((a, b) => (told ? told[b][0] - told[a][0] : 0));
  order.forEach((at, row) => {
    const node = point.seeds[at], [loss, error, losses, substitutes] = told?.[at] ?? [];
    const why = !told ? ["", "", ""] : [amount(loss, error), losses.filter(([, lost], place) => lost >= 0.005 && (!place || lost >= 0.25 * loss)).map(([group, lost]) => `${groups[group].name} (${number(lost, error)})`),
      substitutes.map(([label, gain]) => `${label} (${number(gain, error)})`)];
    addRow(body, [`#${row + 1}`, data.labels[node], groupsOf(node).map((group) => groups[group].name), ...why]);
  });
  return new Map(order.map((at, row) => [point.seeds[at], row + 1]));
}

function showDetails(point) {
  const account = point.account;
  $("#details").hidden = !account;
  $("#unexplained").hidden = Boolean(account);
  if (!account) return;
  const least = groups.map((group, at) => [group.name, point.reach[at] / group.size]).filter(([, part]) => part < 0.9995).sort((a, b) => a[1] - b[1]);
  const missed = (account.missed.length ? account.missed : least.slice(0, 5)).map(([name, chance]) => `${name} (${percent(chance)})`).join(", ");
  $("#missed").textContent = missed ? `With their chances of being reached: ${missed}.` : "Nobody.";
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

// One row, which `gpufair explain --seeds` reads. What a spreadsheet would take for a formula is guarded.
function download(point) {
  const guarded = (text) => (/^(\s*[-=+@]|[\t\r\n])/.test(text) && !/^-?[0-9]+$/.test(text) ? `'${text}` : text);
  const cells = point.seeds.map((node) => `"${guarded(data.labels[node]).replaceAll('"', '""')}"`);
  const text = `\ufeff${cells.map((_, at) => `seed_${at + 1}`).join(",")}\r\n${cells.join(",")}\r\n`;
  const link = Object.assign(document.createElement("a"), { download: "seeds.csv", href: URL.createObjectURL(new Blob([text], { type: "text/csv" })) });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
