export {
  followPostgres,
  type Following,
  type FollowPostgresOptions,
} from './services/postgres/follow-postgres';
export type { PostgresStats } from './services/reports';
