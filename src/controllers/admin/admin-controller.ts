import { Area, UseFilter } from '../../index';
import { ProtectForms } from '../../sample/filters/protect-forms';
import { RequireAdmin } from '../../sample/filters/require-admin';

/** Filters are inherited, so no action of a subclass can forget them. */
@Area('admin')
@UseFilter(new RequireAdmin())
@UseFilter(new ProtectForms())
export abstract class AdminController {}
