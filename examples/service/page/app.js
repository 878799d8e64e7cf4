import { createSession } from "/slideauth.js";

const $ = (id) => document.getElementById(id);
const options = await (await fetch("/page/options.json")).json();

// What /token last said, and when. It is null while logged out.
let token = null;
// Rises with each logout, so that a late answer does not show the account again.
let logouts = 0;

const session = createSession({
  ...options,
  onChange: () => (session.loggedIn ? load().catch(complain) : showLogin()),
  onUnauthorized: () => end("The session has ended."),
  onDisplaced: () => end("You have logged in on another device, which ended this session."),
});

function end(notice) {
  if (token) $("notice").textContent = notice;
  session.clear();
  showLogin();
}

function showLogin() {
  token = null;
  logouts++;
  $("account").hidden = true;
  $("login").hidden = false;
  $("burst").replaceChildren();
  $("summary").textContent = "";
}

async function askToken() {
  const before = logouts;
  const response = await session.fetch("/token");
  const answer = { ...(await response.json()), status: response.status, at: performance.now() };
  const older = token !== null && token.sid === answer.sid && token.generation > answer.generation;
  if (response.ok && before === logouts && !older) {
    token = answer;
    showToken();
  }
  return answer;
}

// Nothing polls the service, since a poll would take the refresh from the burst.
async function load() {
  if (!session.loggedIn && options.transport === "header") return showLogin();
  let answer = await askToken();
  if (answer.refreshed) answer = await askToken();
  if (answer.status === 200) await loadDevices();
  else if (answer.status !== 401) throw new Error(answer.message);
  else if (!session.loggedIn) showLogin(); // Another tab may have had the 401 first.
}

function showToken() {
  if (!token) return;
  const elapsed = performance.now() - token.at;
  $("login").hidden = true;
  $("account").hidden = false;
  $("user").textContent = token.sub;
  $("roles").textContent = token.roles?.join(", ") ?? "none";
  $("generation").textContent = token.generation;
  $("age").textContent = duration(token.age_ms + elapsed);
  $("expires").textContent = duration(token.expires_in_ms - elapsed);
  $("transport").textContent = options.transport;
}

async function fire() {
  const boxes = Array.from({ length: 20 }, () => element("li", "…"));
  $("burst").replaceChildren(...boxes);
  $("summary").textContent = "";
  const answers = await Promise.all(boxes.map(async (box) => {
    const answer = await askToken().catch(() => ({ status: "failed" }));
    box.className = answer.refreshed ? "refreshed" : answer.status === 200 ? "passed" : "failed";
    box.textContent = answer.status !== 200 ? answer.status : `gen ${answer.generation}${answer.refreshed ? ` → ${answer.generation + 1}` : ""}`;
    return answer;
  }));
  const passed = answers.filter((a) => a.status === 200).length;
  const winners = answers.flatMap((a, i) => (a.refreshed ? [i + 1] : []));
  const outcome = winners.length ? `Request ${winners.join(" and ")} brought a new token.` : "None brought a new token.";
  const hint = passed && !winners.length ? " One will once the token is older than refresh_after." : "";
  $("summary").textContent = `${passed} of 20 passed. ${outcome}${hint}`;
  if (winners.length) await load();
}

async function loadDevices() {
  const response = await session.fetch("/sessions");
  const body = await response.json();
  $("devices-note").textContent = response.ok ? "" : body.message;
  $("devices").replaceChildren(...(response.ok ? body.map(deviceRow) : []));
}

function deviceRow(device) {
  const end = element("button", "End");
  end.onclick = handler(async () => {
    await check(session.fetch(`/sessions/${encodeURIComponent(device.id)}`, { method: "DELETE" }));
    await loadDevices();
  });
  const time = (text) => new Date(text).toLocaleTimeString();
  const cells = [device.label || "Unnamed", time(device.start), time(device.last_refresh), device.current ? "this one" : end];
  return element("tr", ...cells.map((cell) => element("td", cell)));
}

// append makes text of a string, so nothing that a user typed becomes markup.
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function duration(ms) {
  const s = Math.max(0, Math.floor(ms / 1000));
  if (s < 60) return `${s} s`;
  return s < 3600 ? `${Math.floor(s / 60)} min ${s % 60} s` : `${Math.floor(s / 3600)} h ${Math.floor(s / 60) % 60} min`;
}

async function check(pending) {
  const response = await pending;
  if (!response.ok) throw new Error((await response.json()).message);
}

function complain(error) {
  $("notice").textContent = error.message;
}

function handler(action) {
  return async (event) => {
    event.preventDefault();
    const button = event.submitter ?? event.currentTarget;
    button.disabled = true;
    $("notice").textContent = "";
    await action().catch(complain);
    button.disabled = false;
  };
}

$("login").onsubmit = handler(() => check(session.login("/login", { body: new URLSearchParams(new FormData($("login"))) })));
for (const route of ["logout", "logout-all"]) $(route).onclick = handler(() => check(session.logout(`/${route}`)));
$("logout-others").onclick = handler(() => check(session.fetch("/logout-others", { method: "POST" })).then(loadDevices));
$("reload-claims").onclick = handler(async () => {
  await check(session.fetch("/reload-claims", { method: "POST" }));
  $("access").textContent = "The claims were loaded again.";
  await load();
});
$("admin").onclick = handler(async () => {
  const response = await session.fetch("/admin");
  $("access").textContent = `${response.status}: ${response.ok ? "You are an admin." : (await response.json()).message}`;
});
$("fire").onclick = handler(fire);
$("reload").onclick = handler(load);
setInterval(showToken, 250);
load().catch(complain);
