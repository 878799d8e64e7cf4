// The slideauth client for browsers. slideauth.d.ts documents the API.
// SPDX-License-Identifier: Apache-2.0

// Stands in for the token under cookie transport, where scripts cannot see it.
const IN_COOKIE = "(cookie)";

// The codes of the two 401s that are no plain logout.
const DISPLACED = "session_displaced";
const NOT_RECENT = "insufficient_user_authentication";

export function createSession(options = {}) {
  const { origin, cookie, both, requestHeader, responseHeader, storage, key } = readOptions(options);
  const { onChange, onUnauthorized, onDisplaced = onUnauthorized, onLoginNotRecent, endSessionOnLogin } = options;
  const send = options.fetch ?? globalThis.fetch.bind(globalThis);
  // Browsers drop Authorization at a redirect to another origin, and no other header.
  const headerOutlivesRedirect = !cookie && requestHeader.toLowerCase() !== "authorization";
  const store = new Store(storage, key);
  const listening = new AbortController();
  let announced = store.read();
  let refusals = 0;
  let refusedId; // of the last login that got a 401
  let loginsSent = 0;
  let loginsUnderWay = 0;
  const postponed = []; // the 401s that came while a login was under way

  function announce() {
    const now = store.read();
    if (now.token === announced.token && (now.token === null || now.id === announced.id)) return;
    announced = now;
    notify(onChange, session);
  }

  function begin(token, keepEra = false) {
    try {
      store.begin(token, keepEra);
    } finally {
      announce();
    }
  }

  // A ticket records what was held when a request left.
  const takeTicket = () => ({ ...store.read(), refusals });
  const sameLogin = (ticket) => store.read().id === ticket.id;
  const sameEra = (ticket) => eraOf(store.read().id) === eraOf(ticket.id);
  const stillHeld = (ticket) => sameLogin(ticket) && store.read().token === ticket.token;
  const ours = (url) => parseURL(url, globalThis.document?.baseURI ?? globalThis.location?.href)?.origin === origin;

  function adopt(ticket, offered) {
    if (cookie || ticket.token === null || !isToken(offered) || !sameLogin(ticket)) return;
    if (!stillHeld(ticket) && !overtakes(offered, store.read().token, ticket.token)) return;
    const held = claimsOf(ticket.token);
    const next = claimsOf(offered);
    try {
      if (held?.sa_sid === undefined) {
        store.renew(ticket.id, offered); // another issuer's token, which has no generation
      } else if (next?.sa_sid === held.sa_sid) {
        if (next.sa_gen > held.sa_gen) store.renew(ticket.id, offered);
      } else if (next?.sa_start >= held.sa_start) {
        store.begin(offered); // a later session, as after a password change
      }
    } catch (error) {
      report(error); // The storage is full. The old token still works.
    }
    announce();
  }

  function settle(ticket, status, offered, response) {
    adopt(ticket, offered);
    if (status !== 401 || (!cookie && ticket.token === null)) return;
    if (challenges(response, NOT_RECENT)) notify(onLoginNotRecent, response);
    else refused(ticket, response);
  }

  function refused(ticket, response) {
    if (!stillHeld(ticket)) return;
    refusedId = ticket.id;
    if (loginsUnderWay > 0) {
      postponed.push([ticket, response]); // It is news only if the login fails.
    } else if (ticket.refusals === refusals) {
      refusals++; // so that the rest of a burst stays quiet
      notify(challenges(response, DISPLACED) ? onDisplaced : onUnauthorized, response);
    }
  }

  // Sends a request to our origin. The response is ours unless a redirect took it elsewhere.
  async function exchange(request, token) {
    const init = { referrer: request.referrer, referrerPolicy: request.referrerPolicy };
    if ((cookie || both) && request.credentials === "same-origin") init.credentials = "include";
    if (!cookie && token !== null) {
      init.headers = new Headers(request.headers);
      init.headers.set(requestHeader, `Bearer ${token}`);
      if (headerOutlivesRedirect && request.redirect === "follow") {
        if (origin === globalThis.location?.origin) init.mode = "same-origin";
        else init.redirect = "error";
      }
    }
    const response = await send(new Request(request, init));
    const fromUs = ours(response.url || request.url);
    return { response, fromUs, offered: fromUs ? response.headers.get(responseHeader) : null };
  }

  function post(input, init) {
    const request = new Request(input, input instanceof Request ? init : { method: "POST", ...init });
    if (!ours(request.url)) throw new TypeError(`slideauth: login and logout must go to ${origin}`);
    return request;
  }

  const session = {
    get token() {
      return cookie ? null : store.read().token;
    },
    get claims() {
      return claimsOf(session.token);
    },
    get loggedIn() {
      return store.read().token !== null;
    },

    async fetch(input, init) {
      const request = new Request(input, init);
      const omitsCookie = cookie && request.credentials === "omit";
      if (!ours(request.url) || request.headers.has(requestHeader) || omitsCookie) return send(request);
      const ticket = takeTicket();
      const { response, fromUs, offered } = await exchange(request, ticket.token);
      if (fromUs) settle(ticket, response.status, offered, response);
      return response;
    },

    async login(input, init) {
      const ticket = takeTicket();
      loginsSent++;
      loginsUnderWay++;
      try {
        const request = post(input, init);
        const presented = endSessionOnLogin && !request.headers.has(requestHeader) ? ticket.token : null;
        const { response, fromUs, offered } = await exchange(request, presented);
        if (!response.ok || !fromUs || !sameEra(ticket)) return response;
        if (cookie) begin(IN_COOKIE);
        else if (isToken(offered)) begin(offered);
        return response;
      } finally {
        loginsUnderWay--;
        for (const refusal of postponed.splice(0)) refused(...refusal);
      }
    },

    async logout(input, init) {
      const ticket = takeTicket();
      const loginsBefore = loginsSent;
      const { response } = await exchange(post(input, init), ticket.token);
      // 401: it had ended already. 501: with no session store, forgetting is all there is.
      const ended = response.ok || response.status === 501 || (response.status === 401 && !challenges(response, NOT_RECENT));
      if (ended && sameEra(ticket)) begin(null, loginsSent > loginsBefore);
      return response;
    },

    setToken(token) {
      if (cookie) throw new TypeError("slideauth: setToken needs header transport");
      if (!isToken(token)) throw new TypeError('slideauth: not a token; give it bare, with no "Bearer"');
      begin(token);
    },

    clear() {
      begin(null, refusedId === store.read().id);
    },

    attachAxios(axios) {
      if (headerOutlivesRedirect) {
        throw new TypeError(`slideauth: axios would carry ${requestHeader} through a redirect to any origin; use session.fetch`);
      }
      const onRequest = (config) => {
        const names = Object.keys(config.headers);
        let own = names.find((name) => name.toLowerCase() === requestHeader.toLowerCase() && config.headers[name]);
        if (own && config.slideauth?.().header === config.headers[own]) {
          delete config.headers[own]; // a retry, which still has the token of its first attempt
          own = undefined;
        }
        config.slideauth = undefined;
        if (own || config.auth || !ours(axios.getUri(config))) return config;
        if (cookie || both) config.withCredentials ??= true;
        const ticket = takeTicket();
        if (!cookie && ticket.token !== null) ticket.header = config.headers[requestHeader] = `Bearer ${ticket.token}`;
        config.slideauth = () => ticket; // a function, which axios neither copies nor serialises
        return config;
      };
      const onResponse = (response) => {
        const ticket = response?.config?.slideauth?.();
        const url = response?.request?.responseURL;
        // Only XMLHttpRequest says where the redirects ended. Without that, the token
        // must name our session, which no other origin knows.
        if (ticket && (!url || ours(url))) {
          const offered = response.headers[responseHeader.toLowerCase()];
          settle(ticket, response.status, url || sameSession(offered, ticket.token) ? offered : null, response);
        }
        return response;
      };
      const requests = axios.interceptors.request.use(onRequest);
      const responses = axios.interceptors.response.use(onResponse, (error) => {
        onResponse(error?.response);
        throw error;
      });
      return () => {
        axios.interceptors.request.eject(requests);
        axios.interceptors.response.eject(responses);
      };
    },

    close() {
      listening.abort();
    },
  };

  const onStorage = (event) => {
    if (event.storageArea !== storage) return;
    if (event.key === key) store.discard(event.oldValue);
    announce();
  };
  globalThis.addEventListener?.("storage", onStorage, { signal: listening.signal });
  // A page that comes back from the history cache has missed its storage events.
  globalThis.addEventListener?.("pageshow", announce, { signal: listening.signal });
  return session;
}

// Tabs cannot read and write storage in one step, so the layout does the work.
// The key holds a random id that each login and logout replaces, and the token
// sits under that id. A refresh writes only the token: however late it lands,
// it cannot undo a logout or overwrite a later login.
//
// A login that is under way is kept if the era, the id's first part, is still the
// same. Forgetting a token that was dead already leaves the era as it is.
class Store {
  constructor(storage, key) {
    this.storage = storage;
    this.key = key;
    this.prefix = `${key}#`;
  }

  read() {
    const id = this.storage.getItem(this.key);
    const token = id === null ? null : this.storage.getItem(this.prefix + id);
    return { id, token: isToken(token) ? token : null };
  }

  renew(id, token) {
    this.storage.setItem(this.prefix + id, token);
  }

  begin(token, keepEra) {
    const random = crypto.getRandomValues(new Uint32Array(3)).reduce((s, n) => s + n.toString(16).padStart(8, "0"), "");
    const id = keepEra ? `${eraOf(this.storage.getItem(this.key))}.${random}` : random;
    // In this order no tab sees a login without its token, and a logout works when the storage is full.
    if (token === null) this.keepOnly(id);
    else this.renew(id, token);
    this.storage.setItem(this.key, id);
    this.keepOnly(id);
  }

  keepOnly(id) {
    for (const name of Array.from({ length: this.storage.length }, (_, i) => this.storage.key(i))) {
      if (name?.startsWith(this.prefix) && name !== this.prefix + id) this.storage.removeItem(name);
    }
  }

  // Removes what a refresh wrote for a login that another tab was just ending.
  discard(id) {
    if (id !== null && id !== this.storage.getItem(this.key)) this.storage.removeItem(this.prefix + id);
  }
}

const eraOf = (id) => (id ?? "").split(".")[0];

function memoryStorage() {
  const items = new Map();
  return {
    get length() {
      return items.size;
    },
    key: (i) => [...items.keys()][i] ?? null,
    getItem: (name) => items.get(name) ?? null,
    setItem: (name, value) => items.set(name, value),
    removeItem: (name) => items.delete(name),
  };
}

function defaultStorage() {
  try {
    return globalThis.localStorage;
  } catch {
    return null; // The user or a sandbox has blocked it.
  }
}

const FUNCTIONS = ["fetch", "onChange", "onUnauthorized", "onDisplaced", "onLoginNotRecent"];
const OPTIONS = ["origin", "transport", "requestHeader", "responseHeader", "endSessionOnLogin", "storage", "key", ...FUNCTIONS];

function readOptions(options) {
  const check = (ok, problem) => {
    if (!ok) throw new TypeError(`slideauth: ${problem}`);
  };
  for (const name of Object.keys(options)) check(OPTIONS.includes(name), `unknown option ${name}; the options are ${OPTIONS.join(", ")}`);
  const { transport = "header", requestHeader = "Authorization", responseHeader = "Authorization" } = options;
  check(["header", "cookie", "both"].includes(transport), 'transport must be "header" or "cookie", or "both"');
  for (const [name, value] of Object.entries({ requestHeader, responseHeader })) {
    check(typeof value === "string" && /^[\w!#$%&'*+.^`|~-]+$/.test(value), `${name} must be a header's name alone`);
  }
  for (const name of FUNCTIONS) {
    check(options[name] === undefined || typeof options[name] === "function", `${name} must be a function`);
  }
  const url = parseURL(options.origin ?? globalThis.location?.origin);
  check(/^https?:$/.test(url?.protocol) && url.href === `${url.origin}/`, "origin must be like https://api.example.com, with no user, path or query");
  const storage = (options.storage === undefined ? defaultStorage() : options.storage) ?? memoryStorage();
  check(typeof storage.getItem === "function", "storage must be localStorage, sessionStorage or null");
  const key = options.key ?? `slideauth:${transport === "cookie" ? transport : "header"}:${url.origin}`;
  return { origin: url.origin, cookie: transport === "cookie", both: transport === "both", requestHeader, responseHeader, storage, key };
}

function parseURL(url, base) {
  try {
    return new URL(url, base);
  } catch {
    return null;
  }
}

const isToken = (value) => typeof value === "string" && /^[!-~]{1,8192}$/.test(value);

// Another issuer's token names no session until its first refresh.
const sameSession = (next, held) => [undefined, claimsOf(next)?.sa_sid].includes(claimsOf(held)?.sa_sid);

// Whether a reissue that changed something has raced with a refresh that changed nothing.
function overtakes(...tokens) {
  const [offered, held, sent] = tokens.map(claimsOf);
  if (sent?.sa_sid === undefined || !offered || !held || offered.sa_gen !== held.sa_gen) return false;
  const content = ({ iat, exp, sa_ms, sa_gen, ...copied }) => JSON.stringify(copied);
  return offered.sa_sid === sent.sa_sid && content(held) === content(sent) && content(offered) !== content(sent);
}

// The response is fetch's or axios's.
const challenges = ({ headers }, code) => String(headers.get?.("www-authenticate") ?? headers["www-authenticate"]).includes(code);

function claimsOf(token) {
  try {
    const binary = atob(token.split(".")[1].replaceAll("-", "+").replaceAll("_", "/"));
    const claims = JSON.parse(new TextDecoder().decode(Uint8Array.from(binary, (c) => c.charCodeAt(0))));
    return typeof claims === "object" ? claims : null;
  } catch {
    return null;
  }
}

// A callback's mistake is reported, and does not fail the request that set it off.
function notify(callback, argument) {
  try {
    callback?.(argument);
  } catch (error) {
    report(error);
  }
}

const report = (error) => (globalThis.reportError ?? console.error)(error);
