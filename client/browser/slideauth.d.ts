// SPDX-License-Identifier: Apache-2.0

/** Returns the page's session with one service. It throws a TypeError for a wrong option. */
export function createSession(options?: Options): Session;

export interface Options {
  /** The service, such as "https://api.example.com". No other origin is sent the token. The default is the page's own. */
  origin?: string;
  /** The service's `transport` setting. The default is "header". */
  transport?: "header" | "cookie" | "both";
  /**
   * The service's `request_header`. The default is "Authorization". Browsers carry any other header through a
   * redirect, so with another name a redirect that could leave the origin fails the request.
   */
  requestHeader?: string;
  /** The service's `response_header`. The default is "Authorization". */
  responseHeader?: string;
  /** The service's `end_session_on_login`. If set, `login` sends the token that is held, so that its session ends. */
  endSessionOnLogin?: boolean;
  /**
   * Where the token is kept. The default is localStorage, which tabs share, or memory where that is blocked.
   * `null` means memory. sessionStorage is copied when a tab is duplicated, and the service takes the copy that
   * falls behind for a stolen token.
   */
  storage?: Storage | null;
  /** The storage key. The default is made from the transport and the origin. */
  key?: string;
  /** Sends the requests. The default is the global fetch. */
  fetch?: (request: Request) => Promise<Response>;
  /** Called after a login, a refresh or a logout, in this tab or another. A cookie's refresh is not seen. */
  onChange?: (session: Session) => void;
  /**
   * Called for a 401 to the token that is still held, once for all the requests that were under way. It gets
   * fetch's response or axios's. The token stays until you call `clear`, `login` or `setToken`. While a
   * `login` is under way the call waits, and is made only if that fails.
   */
  onUnauthorized?: (response: Response | AxiosResponseLike) => void;
  /** Called in place of `onUnauthorized` when a login elsewhere has ended the session. */
  onDisplaced?: (response: Response | AxiosResponseLike) => void;
  /**
   * Called for each 401 that asks the user to prove who they are again, for which `onUnauthorized` never is. The
   * session goes on: send the proof with `fetch`, not `login`, and repeat the request.
   */
  onLoginNotRecent?: (response: Response | AxiosResponseLike) => void;
}

/** Its methods need no `this`, so they can be passed around. */
export interface Session {
  /** The current token. It is null when logged out, and under cookie transport. */
  readonly token: string | null;
  /** The token's payload, unverified and for display only. Numbers above 2^53 are rounded. */
  readonly claims: Claims | null;
  /** Whether a login has been made through this module and not ended. The service may still refuse it. */
  readonly loggedIn: boolean;

  /**
   * `fetch` that sends the token and adopts its successor. A request to another origin, or one that already has
   * the header, is left alone. While no token is held none is adopted: use `login`.
   */
  fetch(input: RequestInfo | URL, init?: RequestInit): Promise<Response>;
  /**
   * Sends a login request, by default a POST, and keeps the token of a 2xx response, unless a logout or another
   * login came first. It rejects if the storage is full.
   */
  login(input: RequestInfo | URL, init?: RequestInit): Promise<Response>;
  /**
   * Sends a logout request, by default a POST, and forgets the token in every tab after a 2xx, a 501 or a 401 that
   * refuses the token.
   * After any other failure the session is still live, and the token stays so that the user can try again.
   */
  logout(input: RequestInfo | URL, init?: RequestInit): Promise<Response>;
  /** Holds a token from a login that was made some other way. It needs header transport. */
  setToken(token: string): void;
  /**
   * Forgets the token in every tab, and tells the service nothing. It cannot delete a cookie. It also drops a login
   * that is under way, unless the token that it forgets has had a 401.
   */
  clear(): void;
  /**
   * Makes an axios 1.x instance behave as `fetch` does here, and returns a function that undoes it. Call it
   * before adding other interceptors, so that it sees the final URL. It needs the default `requestHeader`.
   */
  attachAxios(axios: AxiosLike): () => void;
  /** Stops listening to other tabs. */
  close(): void;
}

export interface Claims {
  sub?: string | number;
  /** The issue time and the expiry, in Unix seconds. */
  iat?: number;
  exp?: number;
  /** The session's id. */
  sa_sid?: string;
  /** The generation: 0 at login, and one more with each refresh. */
  sa_gen?: number;
  /** The time of the login, in Unix milliseconds. */
  sa_start?: number;
  [claim: string]: unknown;
}

/** The part of an axios instance that is used, so that these types need no axios. */
export interface AxiosLike {
  getUri(config?: any): string;
  interceptors: Record<"request" | "response", {
    use(onFulfilled: (value: any) => any, onRejected?: (error: any) => any): number;
    eject(id: number): void;
  }>;
}

export interface AxiosResponseLike {
  status: number;
  data: unknown;
}
