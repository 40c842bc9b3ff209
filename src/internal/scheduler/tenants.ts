import type * as Job from "../api/job.ts"
import { type JobRecord, optionExtrasOf } from "../model/job.ts"
import type { Rate, TenantSettings } from "../model/settings.ts"
import type { Tenant } from "../model/tenant.ts"
import { Alarms } from "../util/alarms.ts"
import { ROUNDING, type Timers } from "../util/clock.ts"

class KnownTenant implements Tenant<JobRecord> {
  readonly name: Job.Key | undefined
  readonly concurrency: number
  readonly rateLimits: ReadonlyArray<Rate>
  readonly capacity: number
  readonly weight: number
  queued: Tenant<JobRecord>["queued"] = undefined
  /** Those that have been submitted, and have neither settled nor been turned away. */
  jobs = 0
  keepUntil = -Infinity
  position = -1

  constructor(name: Job.Key | undefined, { capacity, concurrency, rateLimits, weight }: TenantSettings) {
    this.name = name
    this.concurrency = concurrency
    this.rateLimits = rateLimits
    this.capacity = capacity
    this.weight = weight
  }
}

const tenantOf = (job: JobRecord) => job.extras?.tenant as KnownTenant | undefined

/** The active tenants of a pool that has the `tenants` option. */
export class Tenants {
  private readonly settingsOf: (name: Job.Key | undefined) => TenantSettings
  private readonly timers: Timers
  private readonly known = new Map<Job.Key | undefined, KnownTenant>()
  private readonly idle: Alarms<KnownTenant>

  /** `timers` should not keep a process alive, as nothing waits for them. */
  constructor(settingsOf: (name: Job.Key | undefined) => TenantSettings, timers: Timers) {
    this.settingsOf = settingsOf
    this.timers = timers
    this.idle = new Alarms(
      timers,
      (tenant) => tenant.keepUntil,
      (tenant) => this.known.delete(tenant.name)
    )
  }

  /** Gives a job its tenant, before any limit sees it. Throws if the user's function does, or gives a bad value. */
  assign(job: JobRecord): void {
    const extras = optionExtrasOf(job)
    const name = extras.tenantName
    let tenant = this.known.get(name)
    if (tenant === undefined) this.known.set(name, (tenant = new KnownTenant(name, this.settingsOf(name))))
    if (tenant.jobs++ === 0) this.idle.delete(tenant)
    extras.tenant = tenant
  }

  /** Called when a job settles or is turned away. */
  leave(job: JobRecord): void {
    const tenant = tenantOf(job)
    if (tenant === undefined || --tenant.jobs > 0) return
    if (tenant.keepUntil > this.timers.now() + ROUNDING) this.idle.add(tenant)
    else this.known.delete(tenant.name)
  }

  close(): void {
    this.idle.clear()
    this.known.clear()
  }
}
