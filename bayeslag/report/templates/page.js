// The cut-off, the search and the sorting. Names reach the page only through textContent.
(() => {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("edge-data").textContent);
  const { names, bayesian, extent, pageSize } = data;
  const edges = data.rows.map((row) => Object.fromEntries(data.fields.map((f, i) => [f, row[i]])));
  const byEnds = new Map(edges.map((edge) => [`${edge.cause},${edge.effect}`, edge]));
  const edgeOf = (element) => byEnds.get(`${element.dataset.cause},${element.dataset.effect}`);
  const arrows = [...document.querySelectorAll("#network .edge")];
  const nodes = [...document.querySelectorAll("#network .node")];
  const headings = [...document.querySelectorAll("th[data-sort]")];
  const slider = byId("cutoff");
  const picker = byId("focus");
  const collator = new Intl.Collator(undefined, { numeric: true });
  const MAX_PRINTED_ROWS = 500;

  // A cut-off of null means the selected edges, whose own cut-off lies between the slider's stops.
  const state = { cutoff: null, focus: null, sort: null, descending: true, rows: pageSize };

  const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
  const touches = (edge, variable) => edge.cause === variable || edge.effect === variable;

  function passes(edge) {
    if (state.cutoff === null) return Boolean(edge.selected);
    const value = bayesian ? edge.probability : Math.abs(edge.strength);
    return Boolean(edge.required) || value >= state.cutoff;
  }

  function drawTally(shown) {
    let text = count(shown.length, state.cutoff === null ? "selected edge" : "edge");
    const found = shown.filter((edge) => !edge.required);
    if (shown.length === edges.length && edges.length < data.possible) text = `The leading ${text}`;
    if (bayesian && found.length) {
      const expected = found.reduce((sum, edge) => sum + 1 - edge.probability, 0);
      const rate = (100 * expected) / found.length;
      text += `; expected false discoveries: ${expected.toFixed(1)} (${rate.toFixed(1)}%)`;
    }
    byId("tally").textContent = text;
    byId("cutoff-value").textContent = Number(slider.value).toFixed(2);
    byId("reset").disabled = state.cutoff === null && state.focus === null;
  }

  function drawGraph(shown) {
    const focused = state.focus !== null;
    const ends = (list) => new Set(list.flatMap((edge) => [edge.cause, edge.effect]));
    const linked = ends(shown);
    const near = ends(shown.filter((edge) => touches(edge, state.focus))).add(state.focus);
    for (const arrow of arrows) {
      const edge = edgeOf(arrow);
      arrow.classList.toggle("off", !passes(edge));
      arrow.classList.toggle("aside", focused && !touches(edge, state.focus));
    }
    document.querySelector("#network .empty").classList.toggle("off", shown.length > 0);
    nodes.forEach((node, variable) => {
      node.classList.toggle("idle", !linked.has(variable));
      node.classList.toggle("aside", focused && !near.has(variable));
      node.classList.toggle("focus", variable === state.focus);
    });
  }

  // In a very large graph the labels are too small to read, so the neighbours are named in words.
  function drawNeighbours(shown) {
    const list = (end, other) =>
      shown.filter((edge) => edge[end] === state.focus).map((edge) => names[edge[other]]).join(", ") || "none";
    picker.selectedIndex = (state.focus ?? -1) + 1;
    byId("neighbours").textContent =
      state.focus === null ? "" : `Its causes: ${list("effect", "cause")}. Its effects: ${list("cause", "effect")}.`;
  }

  function compare(first, second) {
    const [a, b] = [first[state.sort], second[state.sort]];
    const isName = state.sort === "cause" || state.sort === "effect";
    const order = isName ? collator.compare(names[a], names[b]) : a - b;
    return state.descending ? -order : order;
  }

  function tableRow(edge) {
    const row = byId("edge-row").content.querySelector("tr").cloneNode(true);
    const words = { cause: names[edge.cause], effect: names[edge.effect], selected: edge.selected ? "yes" : "no" };
    for (const cell of row.querySelectorAll("[data-cell]")) cell.textContent = words[cell.dataset.cell];
    for (const cell of row.querySelectorAll("[data-text]")) cell.textContent = edge.text[cell.dataset.text];
    const forest = row.querySelector(".forest span");
    for (const key of ["low", "strength", "high"]) {
      forest.style.setProperty(`--${key}`, ((edge[key] ?? edge.strength) / extent).toFixed(3));
    }
    forest.classList.toggle("negative", edge.strength < 0);
    row.classList.toggle("unselected", !edge.selected);
    return row;
  }

  function drawTable(limit = state.rows) {
    const query = byId("search").value.trim().toLowerCase();
    const matches = names.map((name) => name.toLowerCase().includes(query));
    const wanted = edges.filter(
      (edge) => (matches[edge.cause] || matches[edge.effect]) && (state.focus === null || touches(edge, state.focus)),
    );
    const listed = byId("everything").checked ? wanted : wanted.filter(passes);
    if (state.sort) listed.sort(compare);
    const rows = listed.slice(0, limit);
    document.querySelector("#edge-table tbody").replaceChildren(...rows.map(tableRow));

    let text = `Showing ${rows.length.toLocaleString("en")} of ${count(listed.length, "edge")}`;
    if (state.focus !== null) text += ` to or from ${names[state.focus]}`;
    if (query) text += ` that match “${query}”`;
    if (wanted.length > listed.length) text += `; ${(wanted.length - listed.length).toLocaleString("en")} more below the cut-off`;
    byId("row-count").textContent = `${text}.`;
    byId("more").hidden = rows.length === listed.length;
  }

  function update(changes = {}) {
    Object.assign(state, changes);
    const shown = edges.filter(passes);
    drawTally(shown);
    drawGraph(shown);
    if (picker) drawNeighbours(shown);
    drawTable();
  }

  function sortBy(heading) {
    const sort = heading.dataset.sort;
    const descending = sort === state.sort ? !state.descending : sort !== "cause" && sort !== "effect";
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
    update({ sort, descending });
  }

  function edgeUnder(event) {
    const arrow = event.target.closest?.(".edge");
    if (arrow) return edgeOf(arrow);
    if (event.target.closest?.("#side")) return undefined; // its maps are of another model
    const box = event.target.closest?.(".heatmap")?.querySelector(".cells rect").getBoundingClientRect();
    if (!box) return undefined;
    const index = (offset, length) => Math.floor((names.length * offset) / length);
    return byEnds.get(`${index(event.clientX - box.left, box.width)},${index(event.clientY - box.top, box.height)}`);
  }

  function showTip(event) {
    const [tip, edge] = [byId("tip"), edgeUnder(event)];
    tip.hidden = !edge;
    if (!edge) return;
    const [probability, strength, , , convex, path, , bound] = edge.text;
    const facts = [bayesian && `probability ${probability}`, `strength ${strength}`, path, bayesian && convex && `convex ${convex}`];
    if (bound) facts.push(`could be up to ${bound}`);
    tip.textContent = `${names[edge.cause]} → ${names[edge.effect]}\n${facts.filter(Boolean).join(", ")}`;
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, document.documentElement.clientWidth - 330))}px`;
    tip.style.top = `${event.clientY + 16}px`;
  }

  slider.addEventListener("input", () => {
    byId("everything").checked = false; // or the table would not follow
    update({ cutoff: Number(slider.value) });
  });
  byId("reset").addEventListener("click", () => {
    slider.value = slider.defaultValue;
    byId("everything").checked = byId("everything").defaultChecked;
    update({ cutoff: null, focus: null });
  });
  for (const id of ["search", "everything"]) byId(id).addEventListener("input", () => update());
  byId("more").addEventListener("click", () => update({ rows: 4 * state.rows }));
  for (const heading of headings) heading.addEventListener("click", () => sortBy(heading));
  byId("network").addEventListener("click", (event) => {
    const variable = nodes.indexOf(event.target.closest(".node"));
    update({ focus: variable < 0 || variable === state.focus ? null : variable });
  });
  picker?.append(...names.map((name) => new Option(name)));
  picker?.addEventListener("input", () => update({ focus: picker.selectedIndex ? picker.selectedIndex - 1 : null }));
  document.addEventListener("pointermove", showTip);
  document.addEventListener("scroll", () => (byId("tip").hidden = true));
  // Paper has no button for more rows, so it gets every edge above the cut-off.
  window.addEventListener("beforeprint", () => {
    drawTable(Math.max(state.rows, Math.min(edges.filter(passes).length, MAX_PRINTED_ROWS)));
  });
  window.addEventListener("afterprint", () => drawTable());

  document.body.classList.add("scripted");
  byId("controls").hidden = false;
  update();
})();
