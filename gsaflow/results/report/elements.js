// Making the page's parts. Text only ever enters the page as text nodes.

const byId = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const cell = (content, tag = "td") => (content instanceof Node ? content : element(tag, {}, content));
const line = (cells, tag) => element("tr", {}, ...cells.map((each) => cell(each, tag)));
const table = (header, rows) => element("table", {}, ...(header ? [line(header, "th")] : []), ...rows.map((row) => line(row)));
const hint = (text) => element("p", { className: "hint" }, text);
const caution = (text) => (text ? [element("p", { className: "warning" }, text)] : []);

function valueCell(column, row, more) {
  const [doubt, isAbsent] = [doubtText(column, row), column.values[row] === null];
  const className = isAbsent ? "hint" : column.labels ? "text" : "";
  return element("td", { className }, cellText(column, row, more), ...(doubt ? [" ", element("span", { className: "hint" }, doubt)] : []));
}

// A control that is drawn anew keeps the focus, by its id.
function keepingFocus(draw) {
  const focused = document.activeElement;
  draw();
  if (focused && !focused.isConnected) byId(focused.id)?.focus({ preventScroll: true });
}

// Unlike a disabled button, it keeps the focus.
function setUsable(id, isUsable) {
  byId(id).ariaDisabled = String(!isUsable);
}

function onPress(id, action) {
  byId(id).onclick = () => void (byId(id).ariaDisabled !== "true" && action());
}

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text; // A screen reader would say it again.
}

let noticeTimer;

function notify(text) {
  byId("notice").textContent = text;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => (byId("notice").textContent = ""), 8000);
}

function goTo(node, block = "start") {
  node.focus({ preventScroll: true });
  node.scrollIntoView({ block });
}

// A view that wasn't redrawn would look right, and be wrong.
for (const event of ["error", "unhandledrejection"]) {
  addEventListener(event, ({ error, reason }) => {
    if (error ?? reason) Object.assign(byId("fault"), { hidden: false, textContent: `This page has met an error, so parts may be out of date: ${error ?? reason}` });
  });
}
