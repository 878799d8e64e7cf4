// The module's cases. module_test.go runs each one, and serves /reply.
import { createSession } from "/slideauth.js";

const { api, stranger } = globalThis.origins;

function jwt(claims) {
  const payload = btoa(String.fromCharCode(...new TextEncoder().encode(JSON.stringify(claims))));
  return `e30.${payload.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "")}.signature`;
}
const [g0, g1, g2] = [0, 1, 2].map((sa_gen) => jwt({ sa_sid: "s", sa_start: 5, sa_gen }));
const laterSession = jwt({ sa_sid: "t", sa_start: 9, sa_gen: 0 });
const earlierSession = jwt({ sa_sid: "r", sa_start: 1, sa_gen: 7 });

const reply = (query = {}, origin = api) => `${origin}/reply?${new URLSearchParams(query)}`;
const redirect = (to, origin) => reply({ status: 307, to }, origin);
const sent = async (response) => (await response).text();

function equal(got, want, what) {
  if (JSON.stringify(got) !== JSON.stringify(want)) throw new Error(`${what}: got ${JSON.stringify(got)}, want ${JSON.stringify(want)}`);
}

async function fails(action, text) {
  const message = await (async () => action())().then(() => "no error", (error) => error.message);
  if (!message.includes(text)) throw new Error(`got "${message}", want "${text}"`);
}

const opened = [];

// Returns a session that holds g0. Responses to URLs with "slow" wait for release.
function start(options = {}) {
  const { promise, resolve } = Promise.withResolvers();
  const log = { refusals: 0, changes: [] };
  const session = createSession({
    origin: api,
    fetch: (request) => fetch(request).then(async (response) => (request.url.includes("slow") && (await promise), response)),
    onUnauthorized: () => log.refusals++,
    onChange: (s) => log.changes.push(s.token),
    ...options,
  });
  opened.push(session);
  if (options.transport !== "cookie") session.setToken(g0);
  return { session, log, release: resolve };
}

async function startAxios(options) {
  const started = start(options);
  const axios = (await import("/axios.js")).default.create({ baseURL: api });
  return { ...started, axios, detach: started.session.attachAxios(axios) };
}

export async function run(name) {
  try {
    await cases[name]();
  } finally {
    opened.splice(0).forEach((session) => session.close());
    localStorage.clear();
  }
}

const displaced = { status: 401, challenge: 'Bearer error="invalid_token", error_description="session_displaced"' };
const notRecent = { status: 401, challenge: 'Bearer error="insufficient_user_authentication", max_age="300"' };
const asAdmin = jwt({ sa_sid: "s", sa_start: 5, sa_gen: 1, role: "admin" });

export const cases = {
  async "tells a displaced session from a logout"() {
    let heard = 0;
    const { session, log } = start({ onDisplaced: () => heard++ });
    await Promise.all([session.fetch(reply(displaced)), session.fetch(reply(displaced))]);
    equal([heard, log.refusals], [1, 0], "calls");
    await session.fetch(reply({ status: 401 }));
    equal([heard, log.refusals], [1, 1], "calls after another 401");
    const plain = start();
    await plain.session.fetch(reply(displaced));
    equal(plain.log.refusals, 1, "refusals with no onDisplaced");
  },

  async "keeps the session when a recent login is demanded"() {
    let heard = 0;
    const { session, log } = start({ onLoginNotRecent: () => heard++ });
    await session.fetch(reply({ ...notRecent, offer: g1 }));
    await session.logout(reply(notRecent));
    equal([heard, log.refusals, session.token], [1, 0, g1], "state");
  },

  async "axios tells the 401s apart"() {
    const heard = [];
    const { axios, log } = await startAxios({ onDisplaced: () => heard.push("displaced"), onLoginNotRecent: () => heard.push("old") });
    for (const query of [notRecent, displaced]) await fails(() => axios.get(reply(query)), "401");
    equal([heard, log.refusals], [["old", "displaced"], 0], "calls");
  },

  async "keeps a reissued token whichever way it races with a refresh"() {
    for (const [early, late, kept] of [[g1, asAdmin, asAdmin], [asAdmin, g1, asAdmin], [g2, asAdmin, g2]]) {
      const { session, release } = start();
      const slow = session.fetch(reply({ offer: late, slow: 1 }));
      await session.fetch(reply({ offer: early }));
      release();
      await slow;
      equal(session.token, kept, "token");
    }
  },

  async "presents its token at a login if the service ends that session"() {
    const { session } = start({ endSessionOnLogin: true });
    equal(await sent(session.login(reply({ offer: laterSession }))), g0, "sent");
    equal(await sent(session.login(reply(), { headers: { Authorization: "Basic x" } })), "Basic x", "sent with a header of its own");
  },

  async "sends the header and the cookie under transport both"() {
    let seen;
    const { session } = start({ transport: "both", fetch: async (request) => ((seen = request), new Response()) });
    await session.fetch(reply());
    equal([seen.credentials, seen.headers.get("Authorization")], ["include", `Bearer ${g0}`], "request");
  },

  async "sends the token and adopts its successor"() {
    const { session, log } = start();
    equal(await sent(session.fetch(reply({ offer: g1, status: 403 }))), g0, "first token");
    equal(await sent(session.fetch(new URL(reply()))), g1, "second token");
    equal(log.changes, [g0, g1], "changes");
    equal(createSession({ origin: `${api}/` }).token, g1, "token after a reload");
  },

  async "keeps the rest of a request"() {
    let seen;
    const { session } = start({ fetch: async (request) => ((seen = request), new Response()) });
    const abort = new AbortController();
    const request = new Request(reply(), { method: "PUT", body: "body", headers: { "X-Own": "1" }, referrerPolicy: "no-referrer", signal: abort.signal });
    await session.fetch(request);
    abort.abort();
    equal([seen.method, await seen.text(), seen.headers.get("X-Own"), seen.referrerPolicy, seen.signal.aborted], ["PUT", "body", "1", "no-referrer", true], "request");
    equal(request.headers.has("Authorization"), false, "the caller's request has the token");
  },

  async "drops a late token"() {
    for (const [what, meanwhile, want] of [
      ["a refresh", (s) => s.fetch(reply({ offer: g1 })), g1],
      ["a login", (s) => s.login(reply({ offer: earlierSession })), earlierSession],
      ["a logout", (s) => s.logout(reply()), null],
      ["a logout and the same token again", (s) => (s.clear(), s.setToken(g0)), g0],
    ]) {
      const { session, log, release } = start();
      const late = [session.fetch(reply({ slow: 1, offer: g2 })), session.fetch(reply({ slow: 1, status: 401 }))];
      await meanwhile(session);
      release();
      await Promise.all(late);
      equal([session.token, log.refusals], [want, 0], `token and refusals after ${what}`);
    }
  },

  async "takes no older token"() {
    const { session } = start();
    session.setToken(g1);
    for (const offer of [g0, earlierSession, `Bearer ${g2}`, "not.a.jwt"]) {
      await session.fetch(reply({ offer }));
      equal(session.token, g1, `token after the offer of ${offer}`);
    }
    await session.fetch(reply({ offer: laterSession }));
    equal(session.token, laterSession, "token after a password change");
  },

  async "converts another issuer's token"() {
    const { session } = start();
    session.setToken(jwt({ account: "Zoë ???>>>" }));
    equal(session.claims, { account: "Zoë ???>>>" }, "claims");
    await session.fetch(reply({ offer: g1 }));
    equal(session.claims.sa_gen, 1, "generation");
  },

  async "takes no token after a logout"() {
    const { session, release } = start();
    const login = session.login(reply({ slow: 1, offer: laterSession }));
    await session.logout(reply({ offer: g1 }));
    release();
    await login;
    equal(await sent(session.fetch(reply({ offer: g2 }))), "", "token sent");
    equal([session.token, session.loggedIn, localStorage.length], [null, false, 1], "token, loggedIn and stored items");
  },

  async "an old request's 401 leaves a login alone"() {
    for (const transport of ["header", "cookie"]) {
      for (const [who, refuse] of Object.entries({
        "a callback that logs out": (s) => s.fetch("/reply?status=401"),
        "the caller": async (s) => (await s.fetch("/reply?status=401"), s.clear()),
        "another tab": (_, other) => other.fetch("/reply?status=401").then(() => other.fetch("/reply?status=401")),
      })) {
        const options = { transport, origin: location.origin };
        const logouts = [];
        const { session, release } = start({ ...options, onUnauthorized: () => logouts.push(session.logout("/reply")) });
        const other = start({ ...options, onUnauthorized: () => other.clear() }).session;
        const login = session.login(reply({ slow: 1, offer: laterSession }, location.origin));
        await refuse(session, other);
        await Promise.all(logouts);
        release();
        await login;
        const want = [true, transport === "header" ? laterSession : null, 0];
        equal([session.loggedIn, session.token, logouts.length], want, `loggedIn, token and callbacks with ${transport} transport and ${who}`);
      }
    }
  },

  async "a 401 is reported once the login has failed"() {
    const { session, log, release } = start();
    const login = session.login(reply({ slow: 1, status: 403 }));
    await Promise.all([1, 2].map(() => session.fetch(reply({ status: 401 }))));
    release();
    await login;
    equal(log.refusals, 1, "refusals");
  },

  async "a login outlasts an earlier logout, and not a later clear"() {
    const first = start();
    await Promise.all([first.session.logout(reply()).then(first.release), first.session.login(reply({ slow: 1, offer: laterSession }))]);
    equal(first.session.token, laterSession, "token after the logout");

    const { session, release } = start();
    const login = session.login(reply({ slow: 1, offer: laterSession }));
    session.clear();
    release();
    await login;
    equal(session.token, null, "token after clear");
  },

  async "a failed login changes nothing"() {
    const { session, log } = start();
    equal(await sent(session.login(reply({ status: 401, offer: g1 }))), "", "token sent");
    equal([session.token, log.refusals], [g0, 0], "token and refusals");
  },

  async "a logout keeps the token only if it can be tried again"() {
    for (const [status, want] of [[200, null], [401, null], [501, null], [503, g0]]) {
      const { session } = start();
      equal(await sent(session.logout(reply({ status }))), g0, "token sent");
      equal(session.token, want, `token after ${status}`);
    }
  },

  async "a late logout leaves a later login alone"() {
    const { session, release } = start();
    const logout = session.logout(reply({ slow: 1 }));
    session.setToken(laterSession);
    release();
    await logout;
    equal(session.token, laterSession, "token");
  },

  async "calls back once for a burst of 401"() {
    for (const transport of ["header", "cookie"]) {
      const { session, log } = start({ transport, origin: location.origin });
      for (const want of [1, 2]) {
        await Promise.all(Array.from({ length: 8 }, () => session.fetch("/reply?status=401")));
        equal(log.refusals, want, `refusals with ${transport} transport`);
      }
    }
  },

  async "leaves other origins and the caller's header alone"() {
    const { session, log } = start();
    const tempting = { offer: g1, status: 401 };
    await session.fetch(reply(tempting, stranger));
    await session.fetch(redirect(reply(tempting, stranger)));
    equal(await sent(session.fetch(reply(tempting), { headers: { authorization: "own" } })), "own", "token sent");
    await session.login(redirect(reply({ offer: g1 }, stranger)));
    await fails(() => session.login(reply({}, stranger)), "must go to");
    await fails(() => session.logout(reply({}, stranger)), "must go to");
    equal([session.token, log.refusals], [g0, 0], "token and refusals");
    equal(await sent(session.fetch(redirect(reply()))), g0, "token sent through our own redirect");
  },

  async "a header of another name follows no redirect away"() {
    for (const origin of [api, location.origin]) {
      const { session } = start({ origin, requestHeader: "X-Token", responseHeader: "X-New-Token" });
      equal(await sent(session.fetch(reply({ offerCustom: g1, offer: g2 }, origin))), g0, "token sent");
      equal(session.token, g1, "token");
      await fails(() => session.fetch(redirect(reply({}, stranger), origin)), "Failed to fetch");
      await fails(() => session.attachAxios({}), "redirect");
      if (origin !== api) equal(await sent(session.fetch(redirect("/reply", origin))), g1, "token sent through our own redirect");
    }
  },

  async "cookie transport holds no token"() {
    const credentials = [];
    const fetch = async (request) => (credentials.push(request.credentials), new Response("", { headers: { Authorization: g1 } }));
    const { session } = start({ transport: "cookie", fetch });
    await session.login(reply());
    await session.fetch(reply());
    await session.fetch(reply(), { credentials: "omit" });
    await session.fetch(reply({}, stranger));
    equal(credentials, ["include", "include", "omit", "same-origin"], "credentials");
    equal([session.loggedIn, session.token, Object.values(localStorage).includes(g1)], [true, null, false], "loggedIn, token and stored");
    await fails(() => session.setToken(g0), "header transport");
  },

  async "works in memory"() {
    const { session } = start({ storage: null });
    await session.fetch(reply({ offer: g1 }));
    equal([session.token, localStorage.length], [g1, 0], "token and stored items");
    session.clear();
    equal(session.token, null, "token");
  },

  async "survives a full storage"() {
    const { session } = start();
    for (let size = 1 << 22, i = 0; size >= 1; i++) {
      try {
        localStorage.setItem(`filler${i}`, "x".repeat(size));
      } catch {
        size >>= 1;
      }
    }
    await session.fetch(reply({ offer: jwt({ sa_sid: "s", sa_gen: 1, more: "x".repeat(200) }) }));
    await fails(() => session.login(reply({ offer: laterSession })), "quota");
    equal(session.token, g0, "token");
    session.clear();
    equal(session.token, null, "token after clear");
  },

  async "a callback that throws fails no request"() {
    const thrower = () => {
      throw new Error("the application's mistake");
    };
    const { session } = start({ onChange: thrower, onUnauthorized: thrower });
    await session.fetch(reply({ offer: g1 }));
    equal([(await session.fetch(reply({ status: 401 }))).status, session.token], [401, g1], "status and token");
  },

  async "names a wrong option"() {
    for (const options of [
      { origin: "api.test" }, { origin: `${api}/v1` }, { origin: "https://u:p@api.test" }, { transport: "cookies" },
      { requestHeader: "X Token" }, { onChange: "f" }, { storage: "local" }, { onUnauthorised() {} },
    ]) {
      await fails(() => createSession(options), Object.keys(options)[0]);
    }
    await fails(() => start().session.setToken(`Bearer ${g0}`), "bare");
  },

  async "axios sends, adopts and calls back"() {
    const { session, log, axios, detach } = await startAxios();
    equal((await axios.get("/reply", { params: { offer: g1 } })).data, g0, "first token");
    await fails(() => axios.post("/reply", {}, { params: { offer: g2, status: 500 } }), "500");
    await fails(() => axios.get("/reply?status=401"), "401");
    equal([session.token, log.refusals], [g2, 1], "token and refusals");
    detach();
    equal((await axios.get("/reply")).data, "", "token sent after detaching");
  },

  async "axios leaves other origins and the caller's header alone"() {
    const { session, axios } = await startAxios();
    await axios.get(reply({ offer: g1 }, stranger));
    await axios.get("/reply", { baseURL: stranger, params: { offer: g1 } });
    await axios.get(redirect(reply({ offer: g1 }, stranger)));
    equal((await axios.get(reply({ offer: g1 }), { headers: { authorization: "own" } })).data, "own", "token sent");
    equal(session.token, g0, "token");
  },

  async "axios retries with the current token"() {
    const { session, axios } = await startAxios();
    const { config } = await axios.get("/reply");
    session.setToken(g1);
    equal((await axios.request(config)).data, g1, "token sent");
    equal((await axios.request({ ...config, baseURL: stranger })).data, "", "token sent to another origin");
  },

  async "axios drops a token after a logout"() {
    const { session, axios } = await startAxios();
    await axios.get(reply({ offer: g1 }), { transformResponse: () => session.clear() });
    equal(session.token, null, "token");
  },
};
