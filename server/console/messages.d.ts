// What the page reads of proto/pilotage/v1/admin_service.proto. 64-bit integers come as strings.
interface Area { min_x: number; min_y: number; max_x: number; max_y: number }
interface Point { x: number; y: number }
interface Quality { tracking_share: number; match_quality?: number }
interface Concern { severity: string; about: string; subject: string; kind: string; text: string }

interface Overview {
  time_s: number;
  map_id: string;
  map_version: string;
  area: Area;
  settings: { frozen: { name: string; area: Area }[] };
  vehicles: Record<string, number>;
  pending_changes: number;
  ready_changes: number;
  frozen_changes: number;
  concerns: Concern[];
}

interface Vehicle {
  id: string;
  quarantined: boolean;
  last_seen_s?: number;
  silent: boolean;
  status: string;
  status_reason: string;
  place?: Point & { heading: number };
  protection_m?: number;
  health?: { match_quality?: number };
  trail: number[];
}

interface Change {
  id: number;
  kind: string;
  state: string;
  waits_for: string;
  area: Area;
  probability: number;
  witnesses: string[];
  first_seen_s: number;
  last_seen_s: number;
}

interface MapVersion {
  version: string;
  cause: string;
  actor: string;
  time_s: number;
  area?: Area;
  kinds: string[];
  witnesses: string[];
  undoes: string;
}

interface ZoneHealth {
  name: string;
  area: Area;
  last_observed_s?: number;
  coverage: number;
  quality?: Quality;
  pending_changes: number;
  ready_changes: number;
  frozen_changes: number;
}

interface TileHealth extends Point {
  version: string;
  last_observed_s?: number;
  quality?: Quality;
  change_probability: number;
}

interface Cell { centre: Point; probability: number }

// All that the page knows.
interface Site {
  overview: Overview;
  vehicles: Vehicle[];
  changes: Change[];
  versions: MapVersion[];
  zones: ZoneHealth[];
  tiles: TileHealth[];
}

interface Subject { about: 'vehicle' | 'change' | 'version' | 'zone'; id: string }
