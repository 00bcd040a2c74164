import * as z from 'zod';
import { isSameData } from '../base/equal.js';
import { messageOf, UserError } from '../base/errors.js';
import { rateLimited, type Log } from '../base/log.js';
import { Reloadable } from '../base/settings.js';
import { changedSections, requireReloadable } from '../config/changes.js';
import type { Config } from '../config/config.js';
import { wantsDiscovery } from '../config/discovery.js';
import { activePrefixes } from '../control/origination/advertisements.js';
import { Router } from '../control/router.js';
import type { CloseOptions } from '../dataplane/backend.js';
import { Dataplane, type DataplaneOptions } from '../dataplane/dataplane.js';
import { resolveInterfaces } from '../dataplane/host/interface-lists.js';
import { DiscoverySocket } from '../linux/discovery-socket.js';
import { InterfaceMonitor } from '../linux/interface-monitor.js';
import { transmittedBytes } from '../linux/link-statistics.js';
import { requireAgentCapabilities } from '../linux/privileges.js';
import {
  EXPLAIN_URL,
  PATH_URL,
  RELOAD_URL,
  STOP_URL,
  type Reloaded,
  type Stopped,
} from '../management/api/protocol.js';
import { ApiServer } from '../management/api/server.js';
import { answerExplain } from '../management/explain/question.js';
import { Monitoring } from '../management/metrics/monitoring.js';
import { answerPath } from '../management/views/policies.js';
import { viewOf } from '../management/views/topics.js';
import { statisticsOf, vitalsOf } from '../management/views/vitals.js';
import type { Interfaces } from '../model/interface.js';
import { Bfd } from './bfd/bfd.js';
import { Discovery } from './discovery/discovery.js';
import { lockStateDirectory, markNamespace } from './locks.js';
import { ProcessMonitor } from './process-monitor.js';
import { reportLostFiles, stateDirectory } from './state-directory.js';
import { systemClock as clock } from './system-clock.js';
import { TcpTransport } from './transport/tcp-transport.js';

export interface AgentOptions {
  readonly config: Config;
  /** Reads the configuration again. */
  readonly loadConfig: () => Config;
  readonly socket: string;
  readonly stateDir: string;
  readonly log: Log;
}

const stopOptions = z.strictObject({ keepForwarding: z.boolean().optional() }).default({});

/** The router, joined to this host's clock, sockets and kernel. */
export class Agent {
  /** Each step of `start` pushes its clean-up here. They run in reverse order. */
  private readonly undo: ((options: CloseOptions) => void | Promise<void>)[] = [];

  /** The whole configuration. Each part gets it as `Settings` of only the keys that it reads. */
  private readonly settings: Reloadable<Config>;
  /** Throws a UserError if this host cannot run a new configuration. It changes nothing. */
  private check: ((config: Config) => Promise<void>) | undefined;

  private readonly monitoring: Monitoring;
  /** Reloads run one at a time. This resolves after the last, and never rejects. */
  private reloads: Promise<unknown> = Promise.resolve();
  private lastReloadSucceeded = true;

  private adopted = false;
  private stopping: { readonly keepForwarding: boolean; readonly clean: Promise<boolean> } | undefined;
  private onStopRequest: ((options: CloseOptions) => void) | undefined;
  /** Resolves once a stop that was requested through the API has begun. */
  readonly stopRequest = new Promise<CloseOptions>((resolve) => (this.onStopRequest = resolve));

  private constructor(private readonly options: AgentOptions) {
    this.settings = new Reloadable(options.config);
    this.monitoring = new Monitoring(clock, rateLimited(options.log, clock));
  }

  /** A failed start cleans up as a stop does. */
  static async start(options: AgentOptions): Promise<Agent> {
    requirePrivileges(options.config);
    const agent = new Agent(options);
    try {
      await agent.assemble();
    } catch (error) {
      await agent.stop({ keepForwarding: agent.adopted });
      throw error;
    }
    return agent;
  }

  /** Withdraws our NLRI and removes what was installed. Every step runs; the result is false if one failed. */
  stop({ keepForwarding = false }: CloseOptions = {}): Promise<boolean> {
    this.stopping ??= { keepForwarding, clean: this.undoAll({ keepForwarding }) };
    return this.stopping.clean;
  }

  private answerStop(content: unknown): Promise<Stopped> {
    const { data: options } = stopOptions.safeParse(content);
    if (!options) throw new UserError('the request must be empty, or like {"keepForwarding": true}');
    if (this.stopping && this.stopping.keepForwarding !== (options.keepForwarding ?? false)) {
      const routes = this.stopping.keepForwarding ? 'leaves its routes in place' : 'removes its routes';
      throw new UserError(`the agent is already stopping, and ${routes}`);
    }
    const stopped = this.stop(options);
    this.onStopRequest?.(options);
    return stopped.then((clean) => ({ clean }));
  }

  private async undoAll(options: CloseOptions): Promise<boolean> {
    this.monitoring.subject = 'stopping';
    let clean = true;
    for (const step of this.undo.splice(0).reverse()) {
      try {
        await step(options);
      } catch (error) {
        clean = false;
        this.options.log.error({ reason: messageOf(error) }, 'a step of the clean-up failed');
      }
    }
    return clean;
  }

  /** Logs the outcome. After a UserError, the old configuration is still in force. */
  reload(): Promise<Reloaded> {
    const outcome = this.reloads.then(() => this.reloadNow());
    this.reloads = outcome.then(
      () => (this.lastReloadSucceeded = true),
      () => (this.lastReloadSucceeded = false),
    );
    return outcome;
  }

  private requireRunning(): void {
    if (this.stopping) throw new UserError('the agent is stopping');
  }

  private async reloadNow(): Promise<Reloaded> {
    const { log, loadConfig } = this.options;
    try {
      this.requireRunning();
      const config = loadConfig();
      const changed = changedSections(this.settings.current, config);
      requireReloadable(this.settings.current, config);
      requirePrivileges(config);
      await this.check?.(config);
      await this.monitoring.moveTo(config.monitoring?.listen);
      this.requireRunning();
      this.settings.replace(config);
      log.info({ changed }, 'reloaded the configuration');
      return { changed };
    } catch (error) {
      if (!this.stopping) await this.monitoring.returnTo(this.settings.current.monitoring?.listen);
      log.error({ reason: messageOf(error) }, 'refused the new configuration');
      if (!(error instanceof UserError)) throw error;
      throw new UserError(`${error.message}\nthe agent keeps its old configuration`);
    }
  }

  private async assemble(): Promise<void> {
    const { settings } = this;
    const { config, log, stateDir } = this.options;

    this.own(lockStateDirectory(stateDir, log));
    const state = stateDirectory(stateDir, log);
    // The socket and the port come first: they prove that no other agent owns this host's routes.
    const api = this.own(await ApiServer.open(this.options.socket, log));
    const transport = this.own(new TcpTransport({ settings, clock, log: rateLimited(log, clock) }));
    this.own(markNamespace(log));
    // The listener opens before the kernel is touched, so that a busy port changes nothing.
    await this.monitoring.moveTo(config.monitoring?.listen);
    this.undo.push(async () => {
      await this.reloads;
      this.monitoring.close();
    });
    const monitor = this.own(await InterfaceMonitor.open(log));
    const dataplane = await Dataplane.open({
      originalSettings: state.settings,
      ownership: state.ownership,
      mode: config.dataplane,
      ...dataplaneSettings(config, monitor.interfaces),
      monitor,
      log,
      clock,
    });
    this.undo.push((options) => {
      api.retire();
      return dataplane.close(options);
    });
    this.adopted = dataplane.adopted;
    if (this.adopted) {
      log.info({}, 'adopted what an earlier agent left in the kernel');
      reportLostFiles(stateDir, config.locators.length > 0, log);
    }

    let applied: DataplaneSettings | undefined;
    // Patterns are matched here, so the dataplane sees only names.
    const configureDataplane = async (next: DataplaneSettings): Promise<void> => {
      applied = next;
      dataplane.reconfigure(next);
      await dataplane.guard(next.edge);
    };
    monitor.onChange((interfaces) => {
      if (this.stopping) return;
      const next = dataplaneSettings(settings.current, interfaces);
      if (!isSameData(next, applied)) void configureDataplane(next);
    });
    await configureDataplane(dataplaneSettings(config, monitor.interfaces));

    const bfd = new Bfd(log, (path, status) => {
      router.neighbors.bfdChanged(path, status);
    });
    const router = new Router({
      onBfdTargets: (targets) => {
        bfd.setTargets(targets);
      },
      config,
      clock,
      log,
      transport,
      forwarding: dataplane,
      transmittedBytes,
      state,
    });
    settings.onChange(() => {
      router.reconfigure(settings.current);
      // After the router, so that each Cease is sent before its connection is closed.
      transport.applyProtections();
      void configureDataplane(dataplaneSettings(settings.current, monitor.interfaces));
    });
    const discovery = new Discovery(settings, {
      clock,
      log: rateLimited(log, clock),
      openSocket: (index, received) => new DiscoverySocket(index, received),
      discovered: (name, address) => {
        router.neighbors.discovered(name, address);
      },
    });

    let running = true;
    const followInterfaces = (): void => {
      if (!running) return;
      transport.setInterfaces(monitor.interfaces);
      router.setInterfaces(monitor.interfaces);
      discovery.setInterfaces(monitor.interfaces);
    };
    this.undo.push((options) => {
      running = false;
      discovery.stop();
      return new Promise((resolve) => {
        router.stop(resolve, options);
      });
    });

    this.check = (next) => dataplane.check(dataplaneSettings(next, monitor.interfaces));

    // BFD stops before the router, so that neighbours receive AdminDown while we still forward.
    this.own(bfd);

    followInterfaces();
    router.start();
    monitor.onChange(followInterfaces);
    transport.accept((connection) => {
      // A new neighbour sends a router advertisement and then connects, but the two may be read in either order.
      if (connection.interface !== undefined) discovery.catchUp(connection.interface);
      router.neighbors.accept(connection);
    });
    api.onPost(RELOAD_URL, () => this.reload());
    api.onPost(STOP_URL, (content) => this.answerStop(content));
    api.onPost(PATH_URL, (question) => answerPath(question, router.decision, settings.current.colors));
    api.onPost(EXPLAIN_URL, (question) =>
      answerExplain(question, router.decision, dataplane, settings.current.edge),
    );
    const sources = { router, dataplane, bfd, process: this.own(new ProcessMonitor()) };
    api.serve((topic) => viewOf(topic, sources));
    this.monitoring.subject = {
      vitals: () => vitalsOf(sources),
      readings: async () => ({
        ...(await statisticsOf(sources)),
        lastReloadSucceeded: this.lastReloadSucceeded,
      }),
    };
  }

  private own<T extends { close(): void | Promise<void> }>(resource: T): T {
    this.undo.push(() => resource.close());
    return resource;
  }
}

type DataplaneSettings = Pick<Config, 'edge'> &
  Pick<DataplaneOptions, 'ebpf' | 'kernel' | 'preferredSources' | 'host' | 'prefixes' | 'usesSrv6'>;

function dataplaneSettings(config: Config, interfaces: Interfaces): DataplaneSettings {
  const { edge, ebpf } = resolveInterfaces(config, [...interfaces.values()]);
  return {
    edge,
    ebpf,
    kernel: config.kernel,
    preferredSources: config.router.preferredSources,
    host: config,
    prefixes: activePrefixes(config.prefixes, interfaces).map(({ prefix }) => prefix),
    usesSrv6: config.locators.length + config.policies.length > 0,
  };
}

function requirePrivileges(config: Pick<Config, 'links' | 'dataplane'>): void {
  requireAgentCapabilities({
    discovers: config.links.some(wantsDiscovery),
    ebpf: config.dataplane === 'ebpf' ? 'required' : 'optional',
  });
}
