// What a program could rely on in the release `released`. Its exports stay, and a union gains no
// member, since a `switch` over it may be exhaustive.

import type * as Browser from 'bot-defense';
import type * as ReactPart from 'bot-defense/react';
import type * as Server from 'bot-defense/server';
import type * as OldBrowser from 'released';
import type * as OldReact from 'released/react';
import type * as OldServer from 'released/server';

type Fits<_Given extends Wanted, Wanted> = true;

export type Received = [
  Fits<typeof Browser, typeof OldBrowser>,
  Fits<typeof ReactPart, typeof OldReact>,
  Fits<typeof Server, typeof OldServer>,
  Fits<Browser.Method, OldBrowser.Method>,
  Fits<Browser.Strategy, OldBrowser.Strategy>,
  Fits<Browser.ErrorCode, OldBrowser.ErrorCode>,
  Fits<Browser.State, OldBrowser.State>,
  Fits<Browser.Result, OldBrowser.Result>,
  Fits<Server.GuardErrorCode, OldServer.GuardErrorCode>,
  Fits<Server.Decision, OldServer.Decision>,
  Fits<Server.Verification, OldServer.Verification>,
];

export type Given = [
  Fits<OldBrowser.ClientOptions, Browser.ClientOptions>,
  Fits<OldBrowser.Messages, Browser.Messages>,
  Fits<OldServer.GuardOptions, Server.GuardOptions>,
  Fits<OldServer.CheckOptions, Server.CheckOptions>,
  Fits<OldServer.SpendOptions, Server.SpendOptions>,
];
