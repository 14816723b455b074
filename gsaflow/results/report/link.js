// The view in the page's address, so that a link restores it. Columns go by name, and designs by id.

const MENUS = ["x", "y", "z", "colour"];

function linkToView() {
  const view = {
    limits: [...state.limits].map(([{ name, labels }, { low, high, places }]) =>
      (places ? [name, places.map((place) => labels[place])] : [name, String(low), String(high)])),
    ticked: tickedColumns().map(({ name }) => name),
    menus: MENUS.map((id) => state.axes[id]?.name ?? null),
    order: [state.order.column.name, state.order.sign],
    others: state.withOthers,
    failed: state.withFailed,
    shown: data.ids[state.chosen] ?? null,
    pinned: state.pinned.map((row) => data.ids[row]),
    whatIf: state.whatIf && [data.ids[state.whatIf.row], [...state.whatIf.texts]],
  };
  return `${location.href.split("#")[0]}#${encodeURIComponent(JSON.stringify(view))}`;
}

function writeLink() {
  try {
    history.replaceState(null, "", linkToView());
  } catch {
    // Browsers refuse hundreds of changes within seconds, as from a key that is held down.
  }
}

// The report may have been written again since, so what it no longer has is added to "lacking".
function linkedView(view, lacking) {
  const found = (thing, what) => (thing ?? void lacking.add(what));
  const column = (name) => found(columns.find((each) => each.name === name), `the column ${name}`);
  const rowsOf = (ids) => ids.flatMap((id) => found(rowsBetween(0, data.results).find((row) => data.ids[row] === id), `design ${id}`) ?? []);
  const limit = ([name, low, high]) => {
    const { labels, isVariable } = column(name) ?? {};
    // A link of version 0.3 has a range of places. Only a variable's labels still have that order.
    const isAllowed = (place) => (Array.isArray(low) ? low.includes(labels[place]) : low <= place && place <= high);
    const places = labels && (isVariable || Array.isArray(low)) && [...labels.keys()].filter(isAllowed);
    const isRange = !labels && !Number.isNaN(Number(low)) && !Number.isNaN(Number(high));
    const made = found(places ? { places } : isRange ? { low: Number(low), high: Number(high) } : null, `the limit on ${name}`);
    return made && column(name) ? [[column(name), made]] : [];
  };
  const [x = state.axes.x, y = state.axes.y, z, colour] = view.menus.map((name) => (name === null ? undefined : column(name)));
  const [begunWith] = rowsOf(view.whatIf?.slice(0, 1) ?? []);
  return {
    whatIf: begunWith === undefined ? null : { row: begunWith, texts: new Map(view.whatIf[1].map((pair) => pair.map(String))) },
    limits: new Map(view.limits.flatMap(limit)),
    ticked: new Set(view.ticked.map(column).filter(Boolean)),
    axes: hasWebGL ? { x, y, z, colour } : { x, y, colour: colour ?? z },
    order: { column: column(view.order[0]) ?? objectives[0], sign: view.order[1] < 0 ? -1 : 1 },
    withOthers: Boolean(view.others),
    withFailed: Boolean(view.failed) && failedRows.length > 0,
    chosen: rowsOf(view.shown === null ? [] : [view.shown])[0] ?? null,
    pinned: rowsOf(view.pinned),
  };
}

function readLink() {
  Object.assign(state, usualView());
  const lacking = new Set();
  try {
    if (location.hash) Object.assign(state, linkedView(JSON.parse(decodeURIComponent(location.hash.slice(1))), lacking));
    if (lacking.size) notify(`The link has what this report lacks: ${cut([...lacking].join(", "), 200)}.`);
  } catch {
    notify("The link is cut off or damaged, so this is the usual view.");
  }
}

async function copyLink() {
  const box = Object.assign(byId("link-text"), { value: linkToView(), hidden: true });
  try {
    await navigator.clipboard.writeText(box.value);
    notify("The link is copied. It works wherever the report has this address.");
  } catch {
    box.hidden = false;
    box.focus();
    box.select();
    notify("The browser won't let the page copy. Copy the link from the box.");
  }
}
