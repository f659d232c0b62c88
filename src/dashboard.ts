export { dashboard } from './services/dashboard/mount/dashboard';
export type { DashboardLink, DashboardOptions } from './services/dashboard/options';
