"use strict";

const byId = (id) => document.getElementById(id);
const form = byId("upload");
const { open: isOpen, over: isOver } = byId("mine").dataset;
// Several boards may share one site, each under a path of its own.
const storageKey = `sklearn-gnc token ${location.pathname}`;

// Strings are appended as text nodes, so nothing that the server quotes can become markup.
function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

function tell(message, failed = false, faults = []) {
  const list = faults.length ? [element("ul", ...faults.map((text) => element("li", text)))] : [];
  byId("answer").replaceChildren(element("p", message), ...list);
  byId("answer").classList.toggle("failed", failed);
}

// A browser may refuse storage, and the page must work without it.
function remember(token) {
  try {
    if (token && byId("remember").checked) localStorage.setItem(storageKey, token);
    else localStorage.removeItem(storageKey);
  } catch {}
}

function recall() {
  try {
    return localStorage.getItem(storageKey);
  } catch {
    return null;
  }
}

function styled(className, tag, ...children) {
  return Object.assign(element(tag, ...children), { className });
}

async function call(method, path, body) {
  const token = byId("token").value.trim();
  if (!/^[!-~]+$/.test(token)) throw new Error("Enter the token that the host gave your team.");
  let response;
  try {
    response = await fetch(path, { method, body, headers: { Authorization: `Bearer ${token}` } });
  } catch {
    throw new Error(
      "No answer came. Choose the file again and resend it: a repeat is never counted twice.",
    );
  }
  if (response.status === 401) {
    remember(null);
    showTeam(null);
  } else if (response.ok) remember(token);
  const data = await response.json().catch(() => ({}));
  if (response.ok) return data;
  const hint = response.status === 413 ? " Compress the file, or tell the host." : "";
  const message = data.error ?? `The server answered with status ${response.status}.${hint}`;
  throw Object.assign(new Error(message), { faults: data.faults });
}

async function attempt(work) {
  const buttons = [...byId("mine").querySelectorAll("button")];
  buttons.forEach((button) => (button.disabled = true));
  try {
    await work();
  } catch (error) {
    tell(error.message, true, error.faults);
  } finally {
    buttons.forEach((button) => (button.disabled = false));
  }
}

const number = (value, digits = 12) =>
  value.toLocaleString("en-US", { maximumSignificantDigits: digits });

// Six digits, or to the unit, as in the final ranking.
const exactText = (value) => (Math.abs(value) < 1e6 ? number(value, 6) : number(Math.round(value)));

// JSON has null for infinity. An infinite score lies at its interval's open end.
function interval({ score, low, high }) {
  if (low === null && high === null) return "uncertified";
  if (low === null) return `${number(score ?? -Infinity)} (${number(high)} or less)`;
  if (high === null) return `${number(score ?? Infinity)} (${number(low)} or more)`;
  return `${number(score)} (${number(low)} to ${number(high)})`;
}

function button(label, method, path) {
  const node = element("button", label);
  node.onclick = () =>
    attempt(async () => {
      const team = await call(method, path);
      const pick = team.submissions.find((row) => row.picked);
      const isWorse = Boolean(pick?.worse_by);
      const news = pick ? `Submission ${pick.submission} is your final entry.` : "You have no pick.";
      showTeam(team);
      tell(isWorse ? `${news} It is clearly worse than your best.` : news, isWorse);
    });
  return node;
}

function publicScore(row) {
  const parts = [];
  if (row.outcome === "checked") parts.push(interval(row));
  else parts.push(styled("absent", "span", `not scored (${row.outcome})`));
  if (row.standing) parts.push(" ", styled("tag", "span", "standing"));
  if (row.status === "corrected") parts.push(" ", styled("tag", "span", "corrected"));
  if (row.capped) parts.push(" ", styled("tag flagged", "span", "capped"));
  if (row.worse_by !== null) {
    parts.push(styled("warning", "div", `clearly worse, by about ${number(row.worse_by)}`));
  }
  return parts;
}

function finalEntry(row) {
  if (row.picked) return ["Your pick ", isOpen ? button("Undo", "DELETE", "api/pick") : ""];
  const counts = row.final ? (isOver ? "Ranked" : "Counts now ") : "";
  return [counts, isOpen ? button("Pick", "PUT", `api/pick/${row.submission}`) : ""];
}

function entryRow(row) {
  const sent = new Date(row.time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const file = [
    element("bdi", row.file_name || "(no name)"),
    row.note ? element("div", element("bdi", row.note)) : "",
    styled("sent", "div", sent),
  ];
  const exact = row.private_score === null ? "none" : exactText(row.private_score);
  return element(
    "tr",
    styled("number", "td", row.submission),
    styled("file", "td", ...file),
    styled("public", "td", ...publicScore(row)),
    isOver ? styled("score", "td", exact) : "",
    styled("final", "td", ...finalEntry(row)),
  );
}

// Shows a team's name, allowance and entries; null takes them off the page.
function showTeam(team) {
  const entries = team?.submissions ?? [];
  byId("who").hidden = !team;
  if (team) {
    const left = team.left_today;
    byId("who").replaceChildren(
      "Team ",
      element("strong", element("bdi", team.team)),
      entries.length ? "" : " \u00b7 no entries yet",
      isOpen && left !== null ? ` \u00b7 ${left} ${left === 1 ? "entry" : "entries"} left today` : "",
    );
  }
  byId("history").querySelector("tbody").replaceChildren(...entries.map(entryRow).reverse());
  byId("history").hidden = !entries.length;
  for (const name of byId("tables").querySelectorAll(".team bdi")) {
    name.closest("tr").classList.toggle("own", name.textContent === team?.team);
  }
}

async function refresh() {
  const html = await (await fetch(location.href)).text();
  const tables = new DOMParser().parseFromString(html, "text/html").getElementById("tables");
  if (tables) byId("tables").replaceWith(tables);
  showTeam(await call("GET", "api/submissions"));
}

async function upload(path) {
  const file = byId("file").files[0];
  const limit = Number(form.dataset.maxBytes);
  if (file.size > limit) throw new Error(`The file is too large: the limit is ${limit / 1e6} MB.`);
  const body = new FormData();
  body.append("file", file);
  body.append("note", byId("note").value);
  tell("Sending\u2026");
  const answer = await call("POST", path, body);
  // The submission is on the board by now, so a failed refresh must not hide its answer.
  await refresh().catch(() => {});
  if (!("score" in answer)) return tell(answer.message);
  byId("note").value = "";
  tell(answer.message, answer.worse_by !== null || answer.capped);
  const whose = answer.outcome === "checked" ? "This entry" : "Your standing";
  byId("answer").append(element("p", `${whose}: ${answer.metric} ${interval(answer)}`));
}

function list() {
  attempt(async () => {
    byId("answer").replaceChildren();
    showTeam(await call("GET", "api/submissions"));
  });
}

byId("list").onclick = list;
byId("token").onkeydown = (event) => void (event.key === "Enter" && list());
byId("token").oninput = () => showTeam(null);
byId("remember").onchange = () => remember(byId("token").value.trim());
if (form) {
  form.onsubmit = (event) => {
    event.preventDefault();
    attempt(() => upload(event.submitter?.value ?? "api/submissions"));
  };
}
const deadline = document.querySelector("#state time");
if (deadline && new Date(deadline.dateTime).getTimezoneOffset()) {
  const style = { dateStyle: "medium", timeStyle: "short" };
  byId("local").textContent = ` (${new Date(deadline.dateTime).toLocaleString([], style)} your time)`;
}
if (recall()) {
  byId("token").value = recall();
  byId("remember").checked = true;
  list();
}
